// What the blocks need of the interpreter and the process.
#pragma once

#include <Python.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <optional>
#include <utility>

namespace oabf::bridge {

/// pybind11 makes a thread state for each call from the scheduler, and frees it afterwards. That
/// was measured at a third of the cost of a short call. The GIL is held here, so this only counts.
inline void keep_thread_state(bool keep) {
    thread_local std::optional<PyGILState_STATE> held;
    if (keep && !held)
        held = PyGILState_Ensure();
    else if (!keep && held)
        PyGILState_Release(*std::exchange(held, std::nullopt));
}

/// Built with Thrift, GNU Radio starts threads when it is loaded, and its destructor waits for
/// them. A forked child has none, and would hang there. So the child ends just before, as `exit`
/// would end it: later exit handlers have run by then, and its files are flushed.
inline void let_forked_children_exit() {
#if defined(OABF_THRIFT_THREADS) && defined(__GLIBC__)
    static const pid_t parent = getpid();
    on_exit(
        [](int status, void*) {
            if (getpid() != parent)
                std::fflush(nullptr), _exit(status);
        },
        nullptr);
#endif
}

} // namespace oabf::bridge
