// A second thread for work that comes in bursts too short to pay for starting one each time.
#pragma once

#include <functional>
#include <memory>

namespace oabf {

/// The thread starts when first needed and ends when left idle, so a stopped flowgraph keeps none.
class HelperThread {
public:
    using Task = std::function<void()>;

    HelperThread();
    ~HelperThread();

    /// Runs `own` here while offering `offered` to the thread. An offer not taken up by then is
    /// withdrawn, so `own` must be able to do all the work. Throws what either throws.
    void run(const Task& own, const Task& offered);

private:
    class Shared;
    void abandon_if_forked();

    std::unique_ptr<Shared> shared_;
};

} // namespace oabf
