// PMTs to and from plain Python values. No PMT itself ever crosses, so the pybind11 that GNU Radio
// was built with does not matter.
#pragma once

#include "bindings/bindings.hpp"
#include "bridge/tags.hpp"

namespace oabf::bridge {

namespace py = pybind11;

/// A value for each of many tags or messages: an array with a row for each, or a list.
///
/// Rows of complex64, float32 and uint8 or bool become uniform vectors, and entries of float64,
/// int64, uint64 and bool the like scalars. A list may hold bytes, text, such a row, or None.
class Column {
public:
    Column(const py::handle& values, std::size_t count);

    /// Null for None.
    pmt::pmt_t operator[](std::size_t row) const;

private:
    py::object values_;
    bool is_list_;
};

/// Numbers, text, pairs of those, and vectors as above. None for anything else.
py::object plain(const pmt::pmt_t& value);

/// The values as one array, if they are all numbers or all vectors of one kind and length.
py::object stacked(const Tags& tags);

} // namespace oabf::bridge
