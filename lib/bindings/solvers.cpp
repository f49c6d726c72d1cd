#include "bindings/bindings.hpp"

#include "solvers/joint.hpp"
#include "solvers/sinr.hpp"
#include "solvers/states.hpp"

#include <algorithm>
#include <optional>

namespace oabf::bindings {

namespace {

using Complex = std::complex<double>;

template <class Real>
py::tuple solve_as(const Array<std::complex<Real>>& h, int method,
                   const std::optional<Array<double>>& noise,
                   const std::optional<Array<Complex>>& direct, std::size_t max_on,
                   unsigned threads, const std::optional<Array<Complex>>& states) {
    require(h.ndim() > 0 && h.shape(h.ndim() - 1) > 0, "h needs at least one antenna");
    require(method >= 0 && method <= int(Method::selection), "no such method");
    require(max_on > 0, "max_on must be at least 1");
    const auto size = std::size_t(h.shape(h.ndim() - 1)), rows = std::size_t(h.size()) / size;
    require(!noise || noise->size() == h.size(), "noise must match h");
    require(!noise || Method(method) == Method::oabf_t || Method(method) == Method::selection,
            "this method takes no noise");
    require(!direct || std::size_t(direct->size()) == rows, "direct must have one value a row");

    require(!states || (method <= int(Method::oabf_t) && states->ndim() == 2 &&
                        states->shape(1) > 0 && states->shape(1) <= 256 &&
                        (states->shape(0) == 1 || std::size_t(states->shape(0)) == size) &&
                        size * std::size_t(states->shape(1)) < std::size_t(1) << 32),
            "states must be (1 or N, up to 256), for oabf-s or oabf-t");

    py::array mask(states ? py::dtype::of<std::uint8_t>() : py::dtype::of<bool>(),
                   py::array::ShapeContainer(h.shape(), h.shape() + h.ndim()));
    py::array_t<double> gain(py::array::ShapeContainer(h.shape(), h.shape() + h.ndim() - 1));
    const Batch<Real> batch{h.data(),
                            rows,
                            size,
                            noise ? noise->data() : nullptr,
                            direct ? direct->data() : nullptr,
                            max_on,
                            reinterpret_cast<std::uint8_t*>(mask.mutable_data()),
                            gain.mutable_data()};
    {
        const auto unlocked = unlocked_if(h.size() > 64);
        if (states)
            solve_states(
                Method(method), batch,
                {states->data(), std::size_t(states->shape(0)), std::size_t(states->shape(1))},
                threads);
        else
            solve(Method(method), batch, threads);
    }
    return py::make_tuple(mask, gain);
}

py::tuple solve_any(const py::array& h, int method, const std::optional<Array<double>>& noise,
                    const std::optional<Array<Complex>>& direct, std::size_t max_on,
                    unsigned threads, const std::optional<Array<Complex>>& states) {
    if (py::isinstance<py::array_t<std::complex<float>>>(h))
        return solve_as<float>(h, method, noise, direct, max_on, threads, states);
    return solve_as<double>(h, method, noise, direct, max_on, threads, states);
}

py::array_t<bool> solve_joint(const Array<double>& q, const std::optional<Array<double>>& noise,
                              const std::optional<Array<Complex>>& modes, std::size_t max_on) {
    require(max_on > 0, "max_on must be at least 1");
    require(q.ndim() == 3 && q.shape(1) == q.shape(2) && q.shape(1) > 0, "q must be (rows, N, N)");
    const auto rows = std::size_t(q.shape(0)), size = std::size_t(q.shape(1));
    require(!noise || std::size_t(noise->size()) == rows * size, "noise must be (rows, N)");
    require(modes ? modes->ndim() == 3 && modes->shape(0) == q.shape(0) &&
                        modes->shape(2) == q.shape(2)
                  : size <= 24,
            "past 24 antennas, modes must be given as (rows, count, N)");
    py::array_t<bool> masks({q.shape(0), q.shape(1)});
    auto* mask = reinterpret_cast<std::uint8_t*>(masks.mutable_data());
    const std::size_t mode_count = modes ? std::size_t(modes->shape(1)) : 0;
    {
        Unlocked unlocked;
        std::fill_n(mask, rows * size, 0);
        for (std::size_t row = 0; row < rows; ++row, mask += size) {
            const JointProblem problem{q.data() + row * size * size,
                                       noise ? noise->data() + row * size : nullptr, size, max_on};
            if (modes)
                search_joint(problem, modes->data() + row * mode_count * size, mode_count, mask);
            else
                enumerate_joint(problem, mask);
        }
    }
    return masks;
}

py::tuple solve_sinr(const Array<Complex>& h, const Array<Complex>& covariance,
                     std::size_t max_on) {
    require(h.ndim() == 2 && h.shape(1) > 0 && h.shape(1) < 1 << 16, "h must be (rows, N)");
    require(covariance.size() == h.size() * h.shape(1), "covariance must be (rows, N, N)");
    require(max_on > 0, "max_on must be at least 1");
    const auto rows = std::size_t(h.shape(0)), size = std::size_t(h.shape(1));
    py::array_t<bool> masks({h.shape(0), h.shape(1)});
    py::array_t<double> gains{h.shape(0)};
    auto* mask = reinterpret_cast<std::uint8_t*>(masks.mutable_data());
    double* gain = gains.mutable_data();
    {
        const auto unlocked = unlocked_if(h.size() > 12);
        for (std::size_t row = 0; row < rows; ++row)
            gain[row] = oabf::solve_sinr(
                {h.data() + row * size, covariance.data() + row * size * size, size, max_on},
                mask + row * size);
    }
    return py::make_tuple(masks, gains);
}

} // namespace

void bind_solvers(py::module_& module) {
    module.def("solve", solve_any, py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
               py::arg() = py::none());
    module.def("solve_joint", solve_joint);
    module.def("solve_sinr", solve_sinr);
}

} // namespace oabf::bindings
