#include "bridge/tags.hpp"

#include <algorithm>
#include <unordered_set>

namespace oabf::bridge {

namespace {

bool is_earlier(const Tag& a, const Tag& b) { return a.offset < b.offset; }

} // namespace

Tags::Tags(std::vector<Tag> tags) : tags_(std::move(tags)) {
    if (!std::is_sorted(tags_.begin(), tags_.end(), is_earlier))
        std::stable_sort(tags_.begin(), tags_.end(), is_earlier);
}

Tags::Tags(std::vector<Tag> tags, std::vector<Tag::Content> contents) {
    const auto all = std::make_shared<std::vector<Tag::Content>>(std::move(contents));
    for (std::size_t k = 0; k < tags.size(); ++k)
        tags[k].content = {all, &(*all)[k]};
    *this = Tags(std::move(tags));
}

std::pair<Tags, Tags> Tags::split(std::int64_t offset) const {
    const auto cut = std::lower_bound(tags_.begin(), tags_.end(), Tag{offset, 0, {}}, is_earlier);
    return {Tags({tags_.begin(), cut}), Tags({cut, tags_.end()})};
}

Tags Tags::plus(const Tags& others) const {
    Tags both;
    both.tags_.reserve(tags_.size() + others.tags_.size());
    std::merge(tags_.begin(), tags_.end(), others.tags_.begin(), others.tags_.end(),
               std::back_inserter(both.tags_), is_earlier);
    return both;
}

Tags Tags::minus(const Tags& others) const {
    std::unordered_set<const Tag::Content*> gone;
    for (const Tag& tag : others.tags_)
        gone.insert(tag.content.get());
    return filtered([&](const Tag& tag, std::size_t) { return !gone.count(tag.content.get()); });
}

template <class IsNew>
Tags Tags::thinned(IsNew is_new) const {
    Tags result;
    std::vector<Tag>& kept = result.tags_;
    kept.reserve(tags_.size());
    std::ptrdiff_t here = 0;
    for (const Tag& tag : tags_) {
        if (!kept.empty() && kept.back().offset != tag.offset)
            here = std::ptrdiff_t(kept.size());
        if (is_new(tag, kept.begin() + here, kept.end()))
            kept.push_back(tag);
    }
    return result;
}

Tags Tags::latest() const {
    return thinned([](const Tag& tag, auto first, auto last) {
        const auto twin = std::find_if(
            first, last, [&](const Tag& other) { return other.content->key == tag.content->key; });
        if (twin != last)
            *twin = tag;
        return twin == last;
    });
}

Tags Tags::merged() const {
    Tags kept = thinned([](const Tag& tag, auto first, auto last) {
        return !tag.port || std::none_of(first, last, [&](const Tag& other) {
            return other.port != tag.port && other.content->key == tag.content->key &&
                   pmt::equal(other.content->value, tag.content->value);
        });
    });
    for (Tag& tag : kept.tags_)
        tag.port = 0;
    return kept;
}

Tags Tags::on_every_port(int ports, const pmt::pmt_t& only_first) const {
    Tags copies;
    for (const Tag& tag : tags_)
        for (int port = 0; port < (tag.content->key == only_first ? 1 : ports); ++port)
            copies.tags_.push_back({tag.offset, port, tag.content});
    return copies;
}

} // namespace oabf::bridge
