#include "bridge/values.hpp"

#include <cstring>

namespace oabf::bridge {

using bindings::require;

namespace {

using Complex = std::complex<float>;

template <class T>
bool holds(const py::array& array) {
    return array.dtype().num() == py::dtype::of<T>().num();
}

pmt::pmt_t vector_of(const py::array& array, const void* row) {
    const auto size = std::size_t(array.shape(array.ndim() - 1));
    if (holds<Complex>(array))
        return pmt::init_c32vector(size, static_cast<const Complex*>(row));
    if (holds<float>(array))
        return pmt::init_f32vector(size, static_cast<const float*>(row));
    require(holds<std::uint8_t>(array) || holds<bool>(array), "no vector has this dtype");
    return pmt::init_u8vector(size, static_cast<const std::uint8_t*>(row));
}

pmt::pmt_t scalar_of(const py::array& array, const void* entry) {
    if (holds<double>(array))
        return pmt::from_double(*static_cast<const double*>(entry));
    if (holds<std::int64_t>(array))
        return pmt::from_long(long(*static_cast<const std::int64_t*>(entry)));
    if (holds<std::uint64_t>(array))
        return pmt::from_uint64(*static_cast<const std::uint64_t*>(entry));
    require(holds<bool>(array), "no scalar has this dtype");
    return pmt::from_bool(*static_cast<const bool*>(entry));
}

py::array in_row_order(const py::handle& values) {
    require(py::isinstance<py::array>(values), "a value must be an array, bytes, text or None");
    return py::array::ensure(values, py::array::c_style);
}

pmt::pmt_t value_of(const py::handle& item) {
    if (item.is_none())
        return nullptr;
    if (py::isinstance<py::str>(item))
        return pmt::intern(item.cast<std::string>());
    if (py::isinstance<py::bytes>(item))
        return pmt::init_u8vector(
            std::size_t(PyBytes_GET_SIZE(item.ptr())),
            reinterpret_cast<const std::uint8_t*>(PyBytes_AS_STRING(item.ptr())));
    const py::array row = in_row_order(item);
    require(row.ndim() == 1, "a vector must have one axis");
    return vector_of(row, row.data());
}

std::optional<py::dtype> dtype_of(const pmt::pmt_t& value) {
    if (pmt::is_c32vector(value))
        return py::dtype::of<Complex>();
    if (pmt::is_f32vector(value))
        return py::dtype::of<float>();
    if (pmt::is_u8vector(value))
        return py::dtype::of<std::uint8_t>();
    return std::nullopt;
}

std::optional<double> number_of(const pmt::pmt_t& value) {
    if (pmt::is_uint64(value))
        return double(pmt::to_uint64(value));
    if (pmt::is_real(value) || pmt::is_integer(value))
        return pmt::to_double(value);
    return std::nullopt;
}

void copy_elements(const pmt::pmt_t& vector, void* to) {
    std::size_t bytes = 0;
    if (pmt::length(vector)) {
        const void* from = pmt::uniform_vector_elements(vector, bytes);
        std::memcpy(to, from, bytes);
    }
}

py::object stacked_numbers(const std::vector<Tag>& tags) {
    py::array_t<double> numbers{py::ssize_t(tags.size())};
    double* to = numbers.mutable_data();
    for (const Tag& tag : tags) {
        const auto number = number_of(tag.content->value);
        if (!number)
            return py::none();
        *to++ = *number;
    }
    return py::object(numbers);
}

} // namespace

Column::Column(const py::handle& values, std::size_t count)
    : is_list_(py::isinstance<py::list>(values)) {
    values_ = is_list_ ? py::reinterpret_borrow<py::object>(values) : in_row_order(values);
    require(py::len(values_) == count, "a column must have a row for each tag or message");
}

pmt::pmt_t Column::operator[](std::size_t row) const {
    if (is_list_)
        return value_of(PyList_GET_ITEM(values_.ptr(), row));
    const auto array = py::reinterpret_borrow<py::array>(values_);
    require(array.ndim() <= 2, "a column must have one axis or two");
    const auto width = array.ndim() == 2 ? array.shape(1) : 1;
    const char* data = static_cast<const char*>(array.data()) + row * width * array.itemsize();
    return array.ndim() == 2 ? vector_of(array, data) : scalar_of(array, data);
}

py::object plain(const pmt::pmt_t& value) {
    if (pmt::is_uint64(value))
        return py::int_(pmt::to_uint64(value));
    if (pmt::is_integer(value))
        return py::int_(pmt::to_long(value));
    if (pmt::is_real(value))
        return py::float_(pmt::to_double(value));
    if (pmt::is_symbol(value))
        return py::bytes(pmt::symbol_to_string(value)).attr("decode")("utf-8", "replace");
    if (pmt::is_tuple(value) && pmt::length(value) == 2) {
        const auto first = pmt::tuple_ref(value, 0), second = pmt::tuple_ref(value, 1);
        if (number_of(first) && number_of(second))
            return py::make_tuple(plain(first), plain(second));
    }
    if (const auto dtype = dtype_of(value)) {
        py::array vector(*dtype, py::array::ShapeContainer{py::ssize_t(pmt::length(value))});
        copy_elements(value, vector.mutable_data());
        return py::object(vector);
    }
    return py::none();
}

py::object stacked(const Tags& tags) {
    const std::vector<Tag>& all = tags.all();
    const auto dtype = all.empty() ? std::nullopt : dtype_of(all[0].content->value);
    if (!dtype)
        return stacked_numbers(all);
    const pmt::pmt_t& first = all[0].content->value;
    const std::size_t width = pmt::length(first);
    py::array rows(*dtype, std::vector<std::size_t>{all.size(), width});
    char* to = static_cast<char*>(rows.mutable_data());
    for (const Tag& tag : all) {
        const pmt::pmt_base &value = *tag.content->value, &model = *first;
        if (typeid(value) != typeid(model) || pmt::length(tag.content->value) != width)
            return py::none();
        copy_elements(tag.content->value, to);
        to += width * std::size_t(rows.itemsize());
    }
    return py::object(rows);
}

} // namespace oabf::bridge
