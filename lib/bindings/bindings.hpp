// The bindings check every size, so that no call from Python can reach outside a buffer. They
// use no GNU Radio type, and keep their own types local to the module.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <optional>

namespace oabf::bindings {

namespace py = pybind11;

/// Converts to this type and to row order where the caller's array is anything else.
template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

using Unlocked = py::gil_scoped_release;

/// Winning the GIL back from a busy thread takes far longer than a little work.
inline std::optional<Unlocked> unlocked_if(bool is_much_work) {
    return is_much_work ? std::optional<Unlocked>(std::in_place) : std::nullopt;
}

inline void require(bool condition, const char* message) {
    if (!condition)
        throw py::value_error(message);
}

template <class T, class From>
py::array_t<T> array_of(const std::vector<From>& values) {
    py::array_t<T> array{py::ssize_t(values.size())};
    std::copy(values.begin(), values.end(), array.mutable_data());
    return array;
}

/// A mask is a bytes object: it cannot change while the GIL is released, and costs no conversion.
inline const std::uint8_t* mask_of(const py::bytes& mask, std::size_t antennas) {
    require(std::size_t(PyBytes_GET_SIZE(mask.ptr())) == antennas, "the mask has the wrong length");
    return reinterpret_cast<const std::uint8_t*>(PyBytes_AS_STRING(mask.ptr()));
}

void bind_solvers(py::module_& module);
void bind_signal(py::module_& module);
void bind_symbols(py::module_& module);
void bind_modem(py::module_& module);
void bind_tracking(py::module_& module);
void bind_interferers(py::module_& module);

} // namespace oabf::bindings
