// The C++ half of a Python block, found through GNU Radio's public registry.
#pragma once

#include "bridge/tags.hpp"

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>
#include <stdexcept>

namespace oabf::bridge {

class Link {
public:
    explicit Link(const std::string& symbol_name)
        : block_(std::dynamic_pointer_cast<gr::block>(
              global_block_registry.block_lookup(pmt::intern(symbol_name)))) {
        if (!block_)
            throw std::invalid_argument(symbol_name + " is a hierarchical block");
    }

    /// The inputs and outputs that are connected.
    std::pair<int, int> ports() const { return {detail()->ninputs(), detail()->noutputs()}; }

    unsigned buffer_size(unsigned port) const { return detail()->output(port)->bufsize(); }

    /// The name and the number of inputs of every block that the outputs lead to, however far on.
    std::vector<std::pair<std::string, int>> downstream() const {
        std::vector<gr::block_sptr> found{block_};
        std::vector<std::pair<std::string, int>> names;
        for (std::size_t k = 0; k < found.size(); ++k) {
            const auto theirs = found[k]->detail();
            if (k)
                names.emplace_back(found[k]->name(), theirs->ninputs());
            for (unsigned port = 0; port < unsigned(theirs->noutputs()); ++port)
                for (std::size_t r = 0; r < theirs->output(port)->nreaders(); ++r)
                    if (const auto next = theirs->output(port)->reader(r)->link();
                        std::find(found.begin(), found.end(), next) == found.end())
                        found.push_back(next);
        }
        return names;
    }

    /// For each input: `needed`, or 1 once its writer has ended, since the scheduler ends a block
    /// whose need cannot be met, with the last samples unread.
    std::vector<int> forecast(int needed) const {
        const auto ours = detail();
        std::vector<int> needs(std::size_t(ours->ninputs()), needed);
        for (unsigned port = 0; needed > 1 && port < needs.size(); ++port)
            if (left_on(*ours->input(port)))
                needs[port] = 1;
        return needs;
    }

    /// Whether some input has ended with just these `count` samples left.
    bool ends_after(int count) const {
        const auto ours = detail();
        for (unsigned port = 0; port < unsigned(ours->ninputs()); ++port)
            if (left_on(*ours->input(port)) == count)
                return true;
        return false;
    }

    /// Those of all inputs, in order of offset and then of port.
    Tags read_tags(std::uint64_t start, std::uint64_t stop) const {
        const auto ours = detail();
        std::vector<Tag> tags;
        std::vector<Tag::Content> contents;
        std::vector<gr::tag_t> found;
        for (int port = 0; port < ours->ninputs(); ++port) {
            ours->get_tags_in_range(found, unsigned(port), start, stop, block_->unique_id());
            for (gr::tag_t& tag : found) {
                tags.push_back({std::int64_t(tag.offset), port, nullptr});
                contents.push_back(
                    {std::move(tag.key), std::move(tag.value), std::move(tag.srcid), {}});
            }
        }
        return {std::move(tags), std::move(contents)};
    }

    void write_tags(const Tags& tags) const {
        const auto ours = detail();
        gr::tag_t stock;
        for (const Tag& tag : tags.all()) {
            if (tag.offset < 0 || tag.port >= ours->noutputs())
                throw std::invalid_argument("a tag lies outside the block's outputs");
            stock.offset = std::uint64_t(tag.offset), stock.srcid = tag.content->source;
            stock.key = tag.content->key, stock.value = tag.content->value;
            ours->add_item_tag(unsigned(tag.port), stock);
        }
    }

    void publish(const pmt::pmt_t& port, const std::vector<pmt::pmt_t>& messages) const {
        for (const pmt::pmt_t& message : messages)
            block_->message_port_pub(port, message);
    }

private:
    gr::block_detail_sptr detail() const {
        if (auto ours = block_->detail())
            return ours;
        throw std::runtime_error("the block's flowgraph has not started");
    }

    /// The samples that remain, once no more will come.
    static std::optional<int> left_on(gr::buffer_reader& input) {
        const gr::thread::scoped_lock lock(*input.mutex());
        return input.done() ? std::optional(input.items_available()) : std::nullopt;
    }

    gr::block_sptr block_;
};

} // namespace oabf::bridge
