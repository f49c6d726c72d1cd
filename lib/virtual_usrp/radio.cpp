#include "radio.hpp"

#include <uhd/exception.hpp>

#include <algorithm>
#include <sstream>
#include <thread>

namespace oabf_virtual {

namespace {

using Seconds = std::chrono::duration<double>;

constexpr std::int64_t tx_buffer = 8192;           // samples that a sender may be ahead of the air
constexpr std::int64_t overflow_loss = 3571;       // samples; prime, so as to fit no frame
constexpr std::uint64_t longest_capture = 1 << 23; // samples

} // namespace

Radio::Radio(const uhd::device_addr_t& args) : settings_(args), air_(settings_) {
    if (settings_.capture.empty())
        return;
    if (settings_.capture == settings_.beacon)
        throw uhd::value_error("oabf_virtual: capture would overwrite the beacon");
    capture_.open(settings_.capture, std::ios::binary);
    if (!capture_)
        throw uhd::io_error("oabf_virtual: cannot write capture '" + settings_.capture + "'");
}

// Time

Radio::Lock Radio::synchronised() {
    Lock lock(mutex_);
    if (const auto now = Clock::now(); !receiving_ && !in_burst_ && now > wall_) {
        pass_time(tick_ + std::int64_t(Seconds(now - wall_).count() * rate_));
        wall_ = now;
    }
    return lock;
}

/// Moves the clock on with nobody listening.
void Radio::pass_time(std::int64_t tick) {
    tick_ = std::max(tick_, tick);
    const std::int64_t aired = std::min(tick_, sent_until()) - tx_start_;
    if (aired > 0) {
        tx_queue_.erase(tx_queue_.begin(),
                        tx_queue_.begin() + aired * std::int64_t(settings_.channels));
        tx_start_ += aired;
    }
    run_due_commands();
}

/// Holds the caller back for as long as `tick_` lies in the wall's future.
void Radio::pace(Lock& lock) {
    const auto until = wall_ = std::max(wall_, Clock::now() - std::chrono::milliseconds(20));
    changed_.notify_all();
    lock.unlock();
    std::this_thread::sleep_until(until);
}

std::int64_t Radio::tick_of(const uhd::time_spec_t& time) const {
    return (time - origin_).to_ticks(rate_);
}

double Radio::set_rate(double rate) {
    const Lock lock = synchronised();
    rate = std::clamp(rate, 1e3, 250e6);
    if (settings_.model == "x310") // it can only divide its clock
        rate = 200e6 / std::round(200e6 / rate);
    const uhd::time_spec_t now = origin_ + uhd::time_spec_t::from_ticks(tick_, rate_);
    origin_ = now - uhd::time_spec_t::from_ticks(tick_, rate);
    return rate_ = rate;
}

uhd::time_spec_t Radio::time() {
    const Lock lock = synchronised();
    return origin_ + uhd::time_spec_t::from_ticks(tick_, rate_);
}

void Radio::set_time(const uhd::time_spec_t& time) {
    const Lock lock = synchronised();
    origin_ = time - uhd::time_spec_t::from_ticks(tick_, rate_);
}

// Commands

void Radio::set_command_time(const uhd::time_spec_t& time) {
    const Lock lock = synchronised();
    command_time_ = time;
}

void Radio::run_due_commands() {
    for (; !commands_.empty() && commands_.front().tick <= tick_; commands_.pop_front())
        commands_.front().action();
}

// Commands run in order of arrival, a late one at once. A time of zero means none.
void Radio::enqueue(std::function<void()> action, bool gpio) {
    const bool timed = command_time_ != uhd::time_spec_t(0.0);
    const auto waiting = [this] {
        return std::size_t(std::count_if(commands_.begin(), commands_.end(),
                                         [](const Command& c) { return c.gpio; }));
    };
    if (gpio && waiting() >= settings_.queue_depth) {
        // The writer would stall until there is room, and its stream would overflow meanwhile.
        ++blocked_writes_;
        while (waiting() >= settings_.queue_depth)
            pass_time(commands_.front().tick);
        overflowed_ = receiving_;
    }
    const std::int64_t tick = timed ? tick_of(command_time_) : tick_;
    (gpio ? timed_writes_ : timed_tunes_) += timed;
    late_commands_ += timed && tick < (commands_.empty() ? tick_ : commands_.back().tick);
    commands_.push_back({tick, std::move(action), gpio});
    run_due_commands();
}

void Radio::write(Register which, std::uint32_t value) {
    const Lock lock = synchronised();
    enqueue(
        [this, which, value] {
            if (which == Register::out)
                out_ = value & ~ctrl_; // UHD drops the bits of pins that the radio controls
            else
                (which == Register::ddr ? ddr_ : ctrl_) = value;
            // A pin follows OUT only as an output that the radio's own state does not control.
            const std::uint32_t levels = out_ & ddr_ & ~ctrl_ & ((1u << settings_.pins) - 1);
            if (levels != levels_)
                air_.set_pins(levels_ = levels);
        },
        true);
}

void Radio::tune(bool transmit, std::size_t channel) {
    const Lock lock = synchronised();
    enqueue([this, transmit, channel] { air_.retune(transmit, channel); }, false);
}

// Samples

void Radio::command(const uhd::stream_cmd_t& command) {
    const Lock lock = synchronised();
    receiving_ = command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS;
    const bool endless = command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS;
    rx_start_ = command.stream_now ? tick_ : std::max(tick_, tick_of(command.time_spec));
    rx_stop_ = endless ? INT64_MAX : rx_start_ + std::int64_t(command.num_samps);
    overflowed_ = false;
    changed_.notify_all();
}

void Radio::take_sent(std::vector<Sample>& sent) {
    const bool on_air = tick_ == tx_start_ && !tx_queue_.empty();
    sent.assign(on_air ? settings_.channels : 0, {});
    for (Sample& sample : sent)
        sample = tx_queue_.front(), tx_queue_.pop_front();
    tx_start_ += on_air;
}

std::size_t Radio::receive(const std::vector<Sample*>& buffers,
                           const std::vector<std::size_t>& channels, std::size_t count,
                           uhd::rx_metadata_t& metadata, double timeout) {
    Lock lock = synchronised();
    metadata.reset();
    const auto reach = [this] { return in_burst_ ? sent_until() : INT64_MAX; };
    const bool ready = changed_.wait_for(lock, Seconds(timeout), [&] {
        if (receiving_ && tick_ < rx_start_) {
            pass_time(std::min(rx_start_, reach()));
            changed_.notify_all();
        }
        return receiving_ && tick_ >= rx_start_ && tick_ < reach();
    });
    if (!ready) {
        metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
        return 0;
    }
    if (settings_.overflow_every && since_overflow_ >= settings_.overflow_every)
        overflowed_ = true, rx_start_ = tick_ + overflow_loss;
    if (overflowed_) {
        overflowed_ = false, since_overflow_ = 0, ++overflows_;
        metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
        return 0;
    }

    count = std::min({count, packet, std::size_t(std::min(reach(), rx_stop_) - tick_)});
    metadata.has_time_spec = true;
    metadata.time_spec = origin_ + uhd::time_spec_t::from_ticks(tick_, rate_);
    std::vector<Sample> sent, received(*std::max_element(channels.begin(), channels.end()) + 1);
    for (std::size_t i = 0; i < count; ++i, ++tick_) {
        run_due_commands();
        take_sent(sent);
        air_.propagate(sent, tick_, rate_, received);
        for (std::size_t k = 0; k < channels.size(); ++k)
            buffers[k][i] = received[channels[k]];
    }
    run_due_commands();
    since_overflow_ += count;
    metadata.end_of_burst = !(receiving_ = tick_ < rx_stop_);
    wall_ += std::chrono::duration_cast<Clock::duration>(Seconds(double(count) / rate_));
    pace(lock);
    return count;
}

std::size_t Radio::send(const std::vector<const Sample*>& buffers,
                        const std::vector<std::size_t>& channels, std::size_t count,
                        const uhd::tx_metadata_t& metadata, double timeout) {
    Lock lock = synchronised();
    if (!in_burst_ && (count || metadata.start_of_burst)) {
        const std::int64_t start = metadata.has_time_spec ? tick_of(metadata.time_spec) : tick_;
        late_commands_ += start < tick_;
        if (tx_queue_.empty())
            tx_start_ = std::max(start, tick_);
        else if (start > sent_until())
            tx_queue_.resize(std::size_t(start - tx_start_) * settings_.channels);
        in_burst_ = true;
    }
    if (tx_queue_.empty())
        tx_start_ = std::max(tx_start_, tick_);
    const auto has_room = [this] {
        return !receiving_ || sent_until() - std::max(tick_, tx_start_) < tx_buffer;
    };
    if (count && !changed_.wait_for(lock, Seconds(timeout), has_room))
        return 0;

    for (std::size_t i = 0; i < count; ++i) {
        const std::size_t first = tx_queue_.size();
        tx_queue_.resize(first + settings_.channels);
        for (std::size_t k = 0; k < channels.size(); ++k)
            tx_queue_[first + channels[k]] = buffers[k][i];
    }
    samples_sent_ += count;
    if (capture_.is_open() && count && samples_sent_ <= longest_capture &&
        !capture_
             .write(reinterpret_cast<const char*>(buffers[0]),
                    std::streamsize(count * sizeof(Sample)))
             .flush())
        throw uhd::io_error("oabf_virtual: cannot write capture '" + settings_.capture + "'");
    in_burst_ = in_burst_ && !metadata.end_of_burst;
    changed_.notify_all();
    if (!receiving_ && count) {
        pass_time(sent_until() - tx_buffer);
        wall_ += std::chrono::duration_cast<Clock::duration>(Seconds(double(count) / rate_));
        pace(lock);
    }
    return count;
}

std::string Radio::status() {
    const Lock lock = synchronised();
    std::ostringstream json;
    json << "{\"pins\": " << levels_ << ", \"timed_writes\": " << timed_writes_
         << ", \"timed_tunes\": " << timed_tunes_ << ", \"late_commands\": " << late_commands_
         << ", \"blocked_writes\": " << blocked_writes_ << ", \"overflows\": " << overflows_
         << ", \"samples_sent\": " << samples_sent_ << ", \"command_time_set\": "
         << (command_time_ != uhd::time_spec_t(0.0) ? "true" : "false") << "}";
    return json.str();
}

std::string Radio::channel() {
    const Lock lock = synchronised();
    return air_.describe();
}

} // namespace oabf_virtual
