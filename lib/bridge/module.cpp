#include "bridge/values.hpp"

#include "bridge/codes.hpp"
#include "bridge/link.hpp"
#include "bridge/process.hpp"

namespace oabf::bridge {

namespace {

using bindings::Array;
using bindings::require;
using bindings::unlocked_if;
using Offsets = Array<std::int64_t>;
using Bits = Array<std::uint8_t>;

constexpr std::size_t many_bytes = 1 << 7;

std::vector<std::pair<pmt::pmt_t, Column>> columns_of(const py::dict& given, std::size_t count) {
    std::vector<std::pair<pmt::pmt_t, Column>> columns;
    for (const auto [key, values] : given)
        columns.emplace_back(pmt::intern(key.cast<std::string>()), Column(values, count));
    return columns;
}

Tags make_tags(const Offsets& offsets, const py::dict& given) {
    const auto count = std::size_t(offsets.size());
    const auto columns = columns_of(given, count);
    const pmt::pmt_t none = pmt::PMT_F;
    std::vector<Tag> tags;
    std::vector<Tag::Content> contents;
    for (std::size_t row = 0; row < count; ++row)
        for (const auto& [key, column] : columns)
            if (pmt::pmt_t value = column[row]) {
                tags.push_back({offsets.data()[row], 0, nullptr});
                contents.push_back({key, std::move(value), none, {}});
            }
    return {std::move(tags), std::move(contents)};
}

/// Tells whether a tag's key is one of these, or with `wanted` false, none of them.
auto key_test(const py::args& names, bool wanted) {
    std::vector<pmt::pmt_t> keys;
    for (const py::handle name : names)
        keys.push_back(pmt::intern(name.cast<std::string>()));
    return [keys, wanted](const Tag& tag, std::size_t = 0) {
        return (std::find(keys.begin(), keys.end(), tag.content->key) != keys.end()) == wanted;
    };
}

template <class T, class Field>
py::array_t<T> each(const Tags& tags, Field field) {
    py::array_t<T> values{py::ssize_t(tags.all().size())};
    std::transform(tags.all().begin(), tags.all().end(), values.mutable_data(), field);
    return values;
}

Tags pick(const Tags& tags, const Array<bool>& keep) {
    require(std::size_t(keep.size()) == tags.all().size(), "give a flag for each tag");
    return tags.filtered([flags = keep.data()](const Tag&, std::size_t k) { return flags[k]; });
}

Tags moved_to(const Tags& tags, const Offsets& offsets) {
    std::vector<Tag> moved = tags.all();
    require(std::size_t(offsets.size()) == moved.size(), "give an offset for each tag");
    for (std::size_t k = 0; k < moved.size(); ++k)
        moved[k].offset = offsets.data()[k];
    return Tags(std::move(moved));
}

Tags on_samples(const Tags& tags, const Offsets& offsets) {
    return tags.filtered([&](const Tag& tag, std::size_t) {
        return std::binary_search(offsets.data(), offsets.data() + offsets.size(), tag.offset);
    });
}

py::list rows_of(const Tags& tags) {
    py::list rows;
    for (const Tag& tag : tags.all())
        rows.append(py::make_tuple(tag.offset, plain(tag.content->key), plain(tag.content->value),
                                   tag.port, tag.content->lost.has_value()));
    return rows;
}

py::list breaks_of(const Tags& tags) {
    py::list breaks;
    for (const Tag& tag : tags.all())
        if (tag.content->lost)
            breaks.append(py::make_tuple(tag.offset, *tag.content->lost));
    return breaks;
}

void bind_tags(py::module_& module) {
    py::class_<Tags>(module, "Tags", py::module_local())
        .def(py::init())
        .def(py::init(&make_tags))
        .def("__len__", [](const Tags& tags) { return tags.all().size(); })
        .def("__add__", &Tags::plus)
        .def("__sub__", &Tags::minus)
        .def_property_readonly(
            "offsets",
            [](const Tags& tags) { return each<std::int64_t>(tags, std::mem_fn(&Tag::offset)); })
        .def_property_readonly(
            "ports", [](const Tags& tags) { return each<int>(tags, std::mem_fn(&Tag::port)); })
        .def("have",
             [](const Tags& tags, py::args keys) { return each<bool>(tags, key_test(keys, true)); })
        .def("only",
             [](const Tags& tags, py::args keys) { return tags.filtered(key_test(keys, true)); })
        .def("without",
             [](const Tags& tags, py::args keys) { return tags.filtered(key_test(keys, false)); })
        .def("on_first_port",
             [](const Tags& tags) {
                 return tags.filtered([](const Tag& tag, std::size_t) { return !tag.port; });
             })
        .def("on_samples", on_samples)
        .def("pick", pick)
        .def("split", &Tags::split)
        .def("moved_to", moved_to)
        .def("latest", &Tags::latest)
        .def("merged", &Tags::merged)
        .def("on_every_port",
             [](const Tags& tags, int ports, const std::string& only_first) {
                 return tags.on_every_port(ports, pmt::intern(only_first));
             })
        .def("stacked", stacked)
        .def("rows", rows_of)
        .def("breaks", breaks_of)
        .def("mark_break", [](const Tags& tags, std::size_t index, std::int64_t lost) {
            tags.all().at(index).content->lost = lost;
        });
}

/// All are made first. Sent in a burst, they wake the receiving block once and not for each.
void send_pdus(const Link& link, const std::string& port, const py::object& vectors,
               const py::dict& fields) {
    const std::size_t count = py::len(vectors);
    const Column bodies(vectors, count);
    const auto columns = columns_of(fields, count);
    std::vector<pmt::pmt_t> messages;
    for (std::size_t row = 0; row < count; ++row) {
        pmt::pmt_t meta = pmt::make_dict(), body = bodies[row];
        require(bool(body), "a PDU needs a vector");
        for (const auto& [key, column] : columns)
            if (const pmt::pmt_t value = column[row])
                meta = pmt::dict_add(meta, key, value);
        messages.push_back(pmt::cons(meta, body));
    }
    link.publish(pmt::intern(port), messages);
}

void bind_link(py::module_& module) {
    py::class_<Link>(module, "Link", py::module_local())
        .def(py::init<const std::string&>())
        .def("ports", &Link::ports)
        .def("buffer_size", &Link::buffer_size)
        .def("downstream", &Link::downstream)
        .def("forecast", &Link::forecast)
        .def("ends_after", &Link::ends_after)
        .def("read_tags", &Link::read_tags)
        .def("write_tags", &Link::write_tags)
        .def("send_pdus", send_pdus);
}

std::pair<const std::uint8_t*, std::size_t> content_of(const py::bytes& data) {
    return {reinterpret_cast<const std::uint8_t*>(PyBytes_AS_STRING(data.ptr())),
            std::size_t(PyBytes_GET_SIZE(data.ptr()))};
}

Bits encode(StockCodes& codes, const py::bytes& data) {
    const auto [bytes, count] = content_of(data);
    require(count > 0 && count <= codes.most_bytes(), "too few bytes, or too many");
    Bits coded{py::ssize_t(StockCodes::coded_size(count))};
    std::uint8_t* const to = coded.mutable_data();
    {
        const auto unlocked = unlocked_if(count > many_bytes);
        codes.encode(bytes, count, to);
    }
    return coded;
}

py::bytes decode(StockCodes& codes, const Bits& soft) {
    const std::size_t size = std::size_t(soft.size()), count = size / 16;
    require(count > 0 && count <= codes.most_bytes() && size == StockCodes::coded_size(count),
            "too few bytes, or too many, or a part of one");
    std::string bytes(count, 0);
    {
        const auto unlocked = unlocked_if(count > many_bytes);
        codes.decode(soft.data(), count, reinterpret_cast<std::uint8_t*>(bytes.data()));
    }
    return bytes;
}

template <auto crc>
std::uint64_t crc_of(StockCodes& codes, const py::bytes& data) {
    const auto [bytes, size] = content_of(data);
    const auto unlocked =
        unlocked_if(size > 32 * many_bytes); // about as long as those take to code
    return (codes.*crc).of(bytes, size);
}

void bind_codes(py::module_& module) {
    py::class_<StockCodes>(module, "StockCodes", py::module_local())
        .def(py::init([](std::size_t most_bytes) {
            require(most_bytes > 0 && most_bytes < 1 << 21, "too few bytes, or too many");
            return std::make_unique<StockCodes>(most_bytes);
        }))
        .def("encode", encode)
        .def("decode", decode)
        .def("crc16", crc_of<&StockCodes::crc16>)
        .def("crc32", crc_of<&StockCodes::crc32>);
}

} // namespace

} // namespace oabf::bridge

PYBIND11_MODULE(_bridge, module) {
    using namespace oabf::bridge;
    bind_tags(module), bind_link(module), bind_codes(module);
    module.def("keep_thread_state", keep_thread_state);
    module.def("never_free", [](py::object kept) { kept.release(); });
    let_forked_children_exit();
}
