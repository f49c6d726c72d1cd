#include "signal/helper_thread.hpp"

#include <chrono>
#include <utility>

namespace oabf {

HelperThread::~HelperThread() {
    {
        const std::lock_guard lock(mutex_);
        closing_ = true;
    }
    wake_.notify_one();
    if (thread_.joinable())
        thread_.join();
}

void HelperThread::run(const Task& own, const Task& offered) {
    offer(offered);
    try {
        own();
    } catch (...) {
        withdraw();
        throw;
    }
    withdraw();
    if (failure_)
        std::rethrow_exception(std::exchange(failure_, nullptr));
}

void HelperThread::offer(const Task& task) {
    {
        const std::lock_guard lock(mutex_);
        if (!serving_) {
            if (thread_.joinable())
                thread_.join();
            thread_ = std::thread(&HelperThread::serve, this);
            serving_ = true;
        }
        offered_ = &task;
    }
    wake_.notify_one();
}

void HelperThread::withdraw() {
    {
        const std::lock_guard lock(mutex_);
        offered_ = nullptr;
    }
    while (busy_) // it has at most its last piece in hand, which takes less time than a sleep
        std::this_thread::yield();
}

void HelperThread::serve() {
    constexpr std::chrono::milliseconds patience{20};
    std::unique_lock lock(mutex_);
    while (wake_.wait_for(lock, patience, [this] { return offered_ || closing_; }) && !closing_) {
        const Task& task = *std::exchange(offered_, nullptr);
        busy_ = true;
        lock.unlock();
        try {
            task();
        } catch (...) {
            failure_ = std::current_exception();
        }
        busy_ = false;
        lock.lock();
    }
    serving_ = false;
}

} // namespace oabf
