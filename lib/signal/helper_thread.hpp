// A second thread for work that comes in bursts too short to pay for starting one each time.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>

namespace oabf {

/// The thread starts when first needed and ends when left idle, so a stopped flowgraph keeps none.
class HelperThread {
public:
    using Task = std::function<void()>;

    ~HelperThread();

    /// Runs `own` here while offering `offered` to the thread. An offer not taken up by then is
    /// withdrawn, so `own` must be able to do all the work. Throws what either throws.
    void run(const Task& own, const Task& offered);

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

} // namespace oabf
