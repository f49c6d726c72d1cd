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
constexpr double real_time_buffer = 0.1;           // seconds that a real-time host may fall behind
constexpr std::uint64_t longest_capture = 1 << 23; // samples

} // namespace

Radio::Radio(const uhd::device_addr_t& args)
    : settings_(args), air_(settings_), up_converters_(settings_.channels) {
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
    if (!receiving_ && (!in_burst_ || settings_.real_time)) {
        const auto ticks = std::int64_t(Seconds(Clock::now() - wall_).count() * rate_);
        if (ticks > 0 && !settings_.real_time)
            wall_ += duration_of(ticks);
        pass_time(tick_ + ticks);
    }
    return lock;
}

Radio::Clock::duration Radio::duration_of(std::int64_t ticks) const {
    return std::chrono::duration_cast<Clock::duration>(Seconds(double(ticks) / rate_));
}

std::int64_t Radio::present() const {
    const auto ahead = std::int64_t(Seconds(Clock::now() - wall_).count() * rate_);
    return tick_ + (settings_.real_time ? std::max<std::int64_t>(ahead, 0) : 0);
}

/// Moves the clock on with nobody listening.
void Radio::pass_time(std::int64_t tick) {
    if (settings_.real_time && tick > tick_)
        wall_ += duration_of(tick - tick_);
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
    return origin_ + uhd::time_spec_t::from_ticks(present(), rate_);
}

void Radio::set_time(const uhd::time_spec_t& time) {
    const Lock lock = synchronised();
    origin_ = time - uhd::time_spec_t::from_ticks(present(), rate_);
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

/// A writer that finds the queue full stalls until there is room, and so does its stream.
void Radio::wait_for_room(Lock& lock) {
    const auto is_full = [this] {
        const auto waits = [now = present()](const Command& c) { return c.gpio && c.tick > now; };
        return std::size_t(std::count_if(commands_.begin(), commands_.end(), waits)) >=
               settings_.queue_depth;
    };
    if (!is_full())
        return;
    ++blocked_writes_;
    while (is_full()) {
        if (settings_.real_time)
            changed_.wait_for(lock, std::chrono::microseconds(200));
        else
            pass_time(commands_.front().tick), overflowed_ = receiving_;
    }
}

// Commands run in order of arrival, a late one at once. A time of zero means none.
void Radio::enqueue(Lock& lock, std::function<void()> action, bool gpio) {
    if (gpio)
        wait_for_room(lock);
    const bool timed = command_time_ != uhd::time_spec_t(0.0);
    const std::int64_t soonest = std::max(present(), commands_.empty() ? 0 : commands_.back().tick);
    const std::int64_t tick = timed ? tick_of(command_time_) : soonest;
    (gpio ? timed_writes_ : timed_tunes_) += timed;
    late_commands_ += tick < soonest;
    commands_.push_back({std::max(tick, soonest), std::move(action), gpio});
    run_due_commands();
}

void Radio::write(Register which, std::uint32_t value) {
    Lock lock = synchronised();
    enqueue(
        lock,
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

void Radio::tune(bool transmit, std::size_t channel, double frequency) {
    Lock lock = synchronised();
    enqueue(
        lock, [=] { air_.retune(transmit, channel, frequency); }, false);
}

void Radio::set_gain(bool transmit, std::size_t channel, double gain_db) {
    const Lock lock = synchronised();
    air_.set_gain(transmit, channel, gain_db);
}

void Radio::set_up_converter(std::size_t channel, double frequency) {
    const Lock lock = synchronised();
    UpConverter& converter = up_converters_.at(channel);
    converter.reported = frequency;
    if (settings_.duc_timestamps && command_time_ != uhd::time_spec_t(0.0))
        converter.waiting.emplace_back(tick_of(command_time_), frequency);
    else
        converter.applied = frequency;
    air_.set_mistuning(channel, converter.applied - converter.reported);
}

void Radio::on_timestamp(std::int64_t tick) {
    for (std::size_t channel = 0; channel < up_converters_.size(); ++channel) {
        UpConverter& converter = up_converters_[channel];
        for (auto& queue = converter.waiting; !queue.empty() && queue[0].first <= tick;
             queue.pop_front())
            converter.applied = queue[0].second;
        air_.set_mistuning(channel, converter.applied - converter.reported);
    }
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

/// In real time a packet leaves only once its last sample has been taken.
bool Radio::wait_for_packet(Lock& lock, double timeout) {
    const auto deadline = Clock::now() + Seconds(timeout);
    if (!changed_.wait_until(lock, deadline, [this] { return receiving_; }))
        return false;
    if (double(present() - std::max(tick_, rx_start_)) > real_time_buffer * rate_ + packet)
        overflowed_ = true, rx_start_ = present();
    const std::int64_t wanted = std::max(tick_, rx_start_) + std::int64_t(packet);
    while (present() < wanted && Clock::now() < deadline)
        changed_.wait_for(lock,
                          std::min<Seconds>(duration_of(wanted - present()), Seconds(timeout)));
    if (present() < wanted)
        return false;
    pass_time(rx_start_);
    return true;
}

std::size_t Radio::receive(const std::vector<Sample*>& buffers,
                           const std::vector<std::size_t>& channels, std::size_t count,
                           uhd::rx_metadata_t& metadata, double timeout) {
    Lock lock = synchronised();
    metadata.reset();
    const auto reach = [this] {
        return in_burst_ && !settings_.real_time ? sent_until() : INT64_MAX;
    };
    const bool ready = settings_.real_time
                           ? wait_for_packet(lock, timeout)
                           : changed_.wait_for(lock, Seconds(timeout), [&] {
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
    wall_ += duration_of(std::int64_t(count));
    if (!settings_.real_time)
        pace(lock);
    return count;
}

std::size_t Radio::send(const std::vector<const Sample*>& buffers,
                        const std::vector<std::size_t>& channels, std::size_t count,
                        const uhd::tx_metadata_t& metadata, double timeout) {
    Lock lock = synchronised();
    if (metadata.has_time_spec)
        on_timestamp(tick_of(metadata.time_spec));
    const std::int64_t now = present();
    if (in_burst_ && count && samples_sent_ && sent_until() < now) {
        ++underflows_;
        if (!tx_queue_.empty())
            tx_queue_.resize(std::size_t(now - tx_start_) * settings_.channels);
    }
    if (!in_burst_ && (count || metadata.start_of_burst)) {
        const std::int64_t start = metadata.has_time_spec ? tick_of(metadata.time_spec) : now;
        late_commands_ += start < now;
        if (tx_queue_.empty())
            tx_start_ = std::max(start, now);
        else if (start > sent_until())
            tx_queue_.resize(std::size_t(start - tx_start_) * settings_.channels);
        in_burst_ = true;
    }
    if (tx_queue_.empty())
        tx_start_ = std::max(tx_start_, now);
    const auto has_room = [this] {
        if (settings_.real_time)
            return double(sent_until() - std::max(present(), tx_start_)) < real_time_buffer * rate_;
        return !receiving_ || sent_until() - std::max(tick_, tx_start_) < tx_buffer;
    };
    for (const auto deadline = Clock::now() + Seconds(timeout); count && !has_room();) {
        if (Clock::now() > deadline)
            return 0;
        changed_.wait_for(lock, std::chrono::milliseconds(1)); // the wall's clock tells no one
    }

    for (std::size_t i = 0; i < count; ++i) {
        const std::size_t first = tx_queue_.size();
        tx_queue_.resize(first + settings_.channels);
        for (std::size_t k = 0; k < channels.size(); ++k)
            tx_queue_[first + channels[k]] = air_.convert_sent(buffers[k][i]);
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
    if (!receiving_ && count && !settings_.real_time) {
        pass_time(sent_until() - tx_buffer);
        wall_ += duration_of(std::int64_t(count));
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
         << ", \"samples_sent\": " << samples_sent_ << ", \"underflows\": " << underflows_ << ", "
         << air_.faults() << ", \"command_time_set\": "
         << (command_time_ != uhd::time_spec_t(0.0) ? "true" : "false") << "}";
    return json.str();
}

std::string Radio::channel() {
    const Lock lock = synchronised();
    return air_.describe(rate_);
}

} // namespace oabf_virtual
