#include "bindings/bindings.hpp"

PYBIND11_MODULE(_kernels, module) {
    oabf::bindings::bind_solvers(module);
    oabf::bindings::bind_signal(module);
    oabf::bindings::bind_symbols(module);
    oabf::bindings::bind_modem(module);
    oabf::bindings::bind_tracking(module);
    oabf::bindings::bind_interferers(module);
    module.def("cpu_has_avx2", [] {
#ifdef __x86_64__
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("popcnt");
#else
        return false;
#endif
    });
}
