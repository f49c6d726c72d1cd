// Sharing a batch's rows among threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <future>
#include <memory>
#include <vector>

namespace oabf {

/// Calls `solve(solver, row)` for each row, with one `Solver` for each thread.
template <class Solver, class Solve>
void for_each_row(std::size_t rows, std::size_t size, unsigned threads, Solve solve) {
    const std::size_t share = std::max<std::size_t>(1, 16384 / size);
    std::atomic<std::size_t> next{0};
    const auto take_shares = [&] {
        // Small solvers stay with their thread, so that a single call allocates nothing.
        thread_local Solver kept;
        const auto own = size > 65536 ? std::make_unique<Solver>() : nullptr;
        Solver& solver = own ? *own : kept;
        for (std::size_t first; (first = next.fetch_add(share)) < rows;)
            for (std::size_t row = first; row < std::min(first + share, rows); ++row)
                solve(solver, row);
    };
    std::vector<std::future<void>> helpers;
    for (std::size_t t = 1; t < threads && t * share < rows; ++t)
        helpers.push_back(std::async(std::launch::async, take_shares));
    take_shares();
    for (auto& helper : helpers)
        helper.get();
}

} // namespace oabf
