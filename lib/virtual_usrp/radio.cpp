// The radio's clock and its queue of commands.

#include "radio.hpp"

#include <uhd/exception.hpp>

#include <algorithm>
#include <sstream>
#include <thread>

namespace oabf_virtual {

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

std::string Radio::status() {
    const Lock lock = synchronised();
    std::ostringstream json;
    json << "{\"pins\": " << levels_ << ", \"timed_writes\": " << timed_writes_
         << ", \"timed_tunes\": " << timed_tunes_ << ", \"late_commands\": " << late_commands_
         << ", \"blocked_writes\": " << blocked_writes_ << ", \"overflows\": " << overflows_
         << ", \"samples_sent\": " << samples_sent_ << ", \"underflows\": " << underflows_
         << ", \"late_samples\": " << late_samples_
         << ", \"unaligned_bursts\": " << unaligned_bursts_ << ", " << air_.faults()
         << ", \"command_time_set\": "
         << (command_time_ != uhd::time_spec_t(0.0) ? "true" : "false") << "}";
    return json.str();
}

std::string Radio::channel() {
    const Lock lock = synchronised();
    return air_.describe(rate_);
}

} // namespace oabf_virtual
