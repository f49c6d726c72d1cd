#include "bindings/bindings.hpp"

#include "tracking/interferer_filter.hpp"

namespace oabf::bindings {

namespace {

using Vector = InterfererFilter::Vector;

InterfererFilter make_filter(const Array<double>& g, const Array<double>& covariance, double time,
                             double speed) {
    require(g.ndim() == 2 && g.size() > 0 && g.size() <= 1024, "g must be (rows, antennas)");
    require(covariance.size() == g.size() * g.size(), "the covariance does not fit g");
    return {Vector(g.data(), g.data() + g.size()), std::size_t(g.shape(1)),
            Vector(covariance.data(), covariance.data() + covariance.size()), time, speed};
}

std::size_t count_masks(const InterfererFilter& self, const Array<double>& masks) {
    require(masks.ndim() == 2 && std::size_t(masks.shape(1)) == self.antennas(),
            "masks must be (count, antennas)");
    return std::size_t(masks.shape(0));
}

template <auto method>
py::array_t<double> under_masks(const InterfererFilter& self, const Array<double>& masks,
                                double time) {
    return array_of<double>((self.*method)(masks.data(), count_masks(self, masks), time));
}

py::array channels(const InterfererFilter& self, double time) {
    return array_of<double>(self.channels(time)).reshape({self.rows(), self.antennas()});
}

py::array_t<double> update(InterfererFilter& self, const Array<double>& masks,
                           const Array<double>& powers, const Array<double>& variances,
                           const Array<double>& times, double time) {
    const std::size_t count = count_masks(self, masks);
    for (const auto* column : {&powers, &variances, &times})
        require(count > 0 && std::size_t(column->size()) == count, "one value for each mask");
    std::vector<PowerReading> readings;
    for (std::size_t r = 0; r < count; ++r)
        readings.push_back({masks.data() + r * self.antennas(), powers.data()[r],
                            variances.data()[r], times.data()[r]});
    return array_of<double>(self.update(readings, time));
}

} // namespace

void bind_interferers(py::module_& module) {
    py::class_<InterfererFilter>(module, "InterfererFilter", py::module_local())
        .def(py::init(&make_filter))
        .def_readonly_static("plain_misfit", &InterfererFilter::plain_misfit)
        .def_readwrite("speed", &InterfererFilter::speed)
        .def_readwrite("score", &InterfererFilter::score)
        .def_readwrite("misfit", &InterfererFilter::misfit)
        .def_readonly("updates", &InterfererFilter::updates)
        .def_property_readonly("rows", &InterfererFilter::rows)
        .def_property_readonly("time", &InterfererFilter::time)
        .def_property_readonly("speed_seen", &InterfererFilter::speed_seen)
        .def("at_speed", &InterfererFilter::at_speed)
        .def("channels", channels)
        .def("powers", under_masks<&InterfererFilter::powers>)
        .def("uncertainty", under_masks<&InterfererFilter::uncertainty>)
        .def("update", update);
}

} // namespace oabf::bindings
