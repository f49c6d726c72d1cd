// Many tags at once, so that Python need not touch each.
#pragma once

#include <pmt/pmt.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

namespace oabf::bridge {

struct Tag {
    /// What stays the same wherever a tag is moved or copied to.
    struct Content {
        pmt::pmt_t key, value, source;
        std::optional<std::int64_t> lost; // set if a break comes just before it: the samples lost
    };

    std::int64_t offset;
    int port;
    std::shared_ptr<Content> content;
};

/// In order of offset. Those on one sample keep the order in which they were given.
class Tags {
public:
    Tags() = default;
    explicit Tags(std::vector<Tag> tags);
    /// Gives each tag its content. These share one allocation.
    Tags(std::vector<Tag> tags, std::vector<Tag::Content> contents);

    const std::vector<Tag>& all() const { return tags_; }

    /// `keep` is given each tag and its index.
    template <class Keep>
    Tags filtered(Keep keep) const {
        Tags kept;
        kept.tags_.reserve(tags_.size());
        for (std::size_t k = 0; k < tags_.size(); ++k)
            if (keep(tags_[k], k))
                kept.tags_.push_back(tags_[k]);
        return kept;
    }

    /// Those before `offset`, and the rest.
    std::pair<Tags, Tags> split(std::int64_t offset) const;
    /// On one sample, ours come first.
    Tags plus(const Tags& others) const;
    Tags minus(const Tags& others) const;
    /// Of several with one key on one sample, the last, in the place of the first.
    Tags latest() const;
    /// All on port 0. A tag that stands on several ports comes out once.
    Tags merged() const;
    /// Each on every port, but those with the key `only_first` on port 0.
    Tags on_every_port(int ports, const pmt::pmt_t& only_first) const;

private:
    /// Walks the tags, and offers each with the range of those kept so far on its sample.
    template <class IsNew>
    Tags thinned(IsNew is_new) const;

    std::vector<Tag> tags_;
};

} // namespace oabf::bridge
