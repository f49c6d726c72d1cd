#include "bindings/bindings.hpp"

#include "modem/modem.hpp"

namespace oabf::bindings {

namespace {

constexpr std::size_t many_bits = 1 << 15;

Modulation modulation_of(const Array<Sample>& points, std::size_t count, std::size_t step) {
    std::size_t bits = 1;
    while (bits < most_bits_a_symbol && py::ssize_t(1) << bits < points.size())
        ++bits;
    require(points.size() == py::ssize_t(1) << bits, "there must be 2, 4, 8 or 16 points");
    require(step <= count || count == 0, "the step is out of range");
    return {points.data(), bits};
}

/// Returns how many symbols it wrote at the start of `out`.
std::size_t write_symbols(const Array<std::uint8_t>& bits, const Array<Sample>& points,
                          std::size_t step, py::array_t<Sample, py::array::c_style> out) {
    const auto count = std::size_t(bits.size());
    const Modulation modulation = modulation_of(points, count, step);
    require(modulation.symbols_for(count) <= std::size_t(out.size()), "symbols out of range");
    Sample* const to = out.mutable_data();
    const auto unlocked = unlocked_if(count > many_bits);
    modulate(modulation, bits.data(), count, step, to);
    return modulation.symbols_for(count);
}

py::array_t<std::uint8_t> soft_bits_of(const Array<Sample>& symbols, const Array<Sample>& points,
                                       std::size_t count, std::size_t step, float scale) {
    const Modulation modulation = modulation_of(points, count, step);
    require(count <= std::size_t(symbols.size()) * modulation.bits, "the bits are out of range");
    py::array_t<std::uint8_t> soft{py::ssize_t(count)};
    std::uint8_t* const to = soft.mutable_data();
    {
        const auto unlocked = unlocked_if(count > many_bits);
        soft_bits(modulation, symbols.data(), count, step, scale, to);
    }
    return soft;
}

} // namespace

void bind_modem(py::module_& module) {
    module.def("modulate", write_symbols, py::arg(), py::arg(), py::arg(), py::arg().noconvert());
    module.def("soft_bits", soft_bits_of);
}

} // namespace oabf::bindings
