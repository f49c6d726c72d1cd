// A second thread for work that comes in bursts too short to pay for starting one each time.
#pragma once

#include <functional>
#include <memory>

namespace oabf {

/// The thread starts when first needed and ends when left idle, so a stopped flowgraph keeps none.
class HelperThread {
public:
    using Task = std::function<void()>;
    using Job = std::function<void(bool, std::size_t)>;

    HelperThread();
    ~HelperThread();

    /// Calls `other_work`, if there is any, and then `job(is_helper, index)` for each index below
    /// `jobs`. With `helped`, the thread takes jobs from the start. Throws what either throws.
    void share(std::size_t jobs, bool helped, const Task& other_work, const Job& job);

private:
    class Shared;
    void abandon_if_forked();

    std::unique_ptr<Shared> shared_;
};

} // namespace oabf
