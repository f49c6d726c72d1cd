// UHD's two streamer interfaces, over a Radio.
#pragma once

#include "radio.hpp"

#include <uhd/exception.hpp>
#include <uhd/stream.hpp>

#include <thread>

namespace uhd::rfnoc {
struct action_info;
}

namespace oabf_virtual {

template <class Interface>
class Streamer : public Interface {
public:
    Streamer(std::shared_ptr<Radio> radio, const uhd::stream_args_t& args)
        : radio_(std::move(radio)), channels_(args.channels) {
        if (args.cpu_format != "fc32")
            throw uhd::value_error("oabf_virtual: streams are fc32, not " + args.cpu_format);
        if (channels_.empty())
            channels_ = {0};
    }

    std::size_t get_num_channels() const override { return channels_.size(); }
    std::size_t get_max_num_samps() const override { return Radio::packet; }

protected:
    template <class Pointer, class Buffers>
    static std::vector<Pointer> typed(const Buffers& buffers) {
        std::vector<Pointer> pointers;
        for (std::size_t k = 0; k < buffers.size(); ++k)
            pointers.push_back(static_cast<Pointer>(buffers[k]));
        return pointers;
    }

    std::shared_ptr<Radio> radio_;
    std::vector<std::size_t> channels_;
};

class Receiver : public Streamer<uhd::rx_streamer> {
public:
    using Streamer::Streamer;

    std::size_t recv(const buffs_type& buffers, std::size_t count, uhd::rx_metadata_t& metadata,
                     double timeout, bool) override {
        return radio_->receive(typed<Sample*>(buffers), channels_, count, metadata, timeout);
    }
    void issue_stream_cmd(const uhd::stream_cmd_t& command) override { radio_->command(command); }

    /// Pure virtual from UHD 4.8 on, and unknown before.
    virtual void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, std::size_t) {
        throw uhd::not_implemented_error("oabf_virtual has no RFNoC graph");
    }
};

class Transmitter : public Streamer<uhd::tx_streamer> {
public:
    using Streamer::Streamer;

    std::size_t send(const buffs_type& buffers, std::size_t count,
                     const uhd::tx_metadata_t& metadata, double timeout) override {
        return radio_->send(typed<const Sample*>(buffers), channels_, count, metadata, timeout);
    }
    bool recv_async_msg(uhd::async_metadata_t&, double timeout) override {
        std::this_thread::sleep_for(std::chrono::duration<double>(timeout));
        return false;
    }

    /// Pure virtual from UHD 4.8 on, and unknown before.
    virtual void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, std::size_t) {
        throw uhd::not_implemented_error("oabf_virtual has no RFNoC graph");
    }
};

} // namespace oabf_virtual
