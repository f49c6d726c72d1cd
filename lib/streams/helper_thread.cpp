#include "streams/helper_thread.hpp"

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>
#include <utility>

namespace oabf {

/// All that the two threads share.
class HelperThread::Shared {
public:
    ~Shared();
    /// An offer that is not taken up by the end of `own` is withdrawn.
    void run(const Task& own, const Task& offered);

    const pid_t process = getpid();

private:
    void offer(const Task& task);
    void withdraw();
    void serve();

    std::mutex mutex_;
    std::condition_variable wake_;
    const Task* offered_ = nullptr;
    bool serving_ = false, closing_ = false;
    std::atomic<bool> busy_{false};
    std::exception_ptr failure_;
    std::thread thread_;
};

HelperThread::HelperThread() = default;
HelperThread::~HelperThread() { abandon_if_forked(); }

void HelperThread::share(std::size_t jobs, bool helped, const Task& other_work, const Job& job) {
    std::atomic<std::size_t> next{0};
    const auto take_jobs = [&](bool is_helper) {
        for (std::size_t index; (index = next++) < jobs;)
            job(is_helper, index);
    };
    const auto own_part = [&] {
        if (other_work)
            other_work();
        take_jobs(false);
    };
    if (!helped)
        return own_part();
    abandon_if_forked();
    if (!shared_)
        shared_ = std::make_unique<Shared>();
    shared_->run(own_part, [&] { take_jobs(true); });
}

/// A forked child has the parent's locks but not its thread, and would wait for that for ever.
void HelperThread::abandon_if_forked() {
    if (shared_ && shared_->process != getpid())
        static_cast<void>(shared_.release());
}

HelperThread::Shared::~Shared() {
    {
        const std::lock_guard lock(mutex_);
        closing_ = true;
    }
    wake_.notify_one();
    if (thread_.joinable())
        thread_.join();
}

void HelperThread::Shared::run(const Task& own, const Task& offered) {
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

void HelperThread::Shared::offer(const Task& task) {
    {
        const std::lock_guard lock(mutex_);
        if (!serving_) {
            if (thread_.joinable())
                thread_.join();
            thread_ = std::thread(&Shared::serve, this);
            serving_ = true;
        }
        offered_ = &task;
    }
    wake_.notify_one();
}

void HelperThread::Shared::withdraw() {
    {
        const std::lock_guard lock(mutex_);
        offered_ = nullptr;
    }
    while (busy_) // it has at most its last piece in hand, which takes less time than a sleep
        std::this_thread::yield();
}

void HelperThread::Shared::serve() {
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
