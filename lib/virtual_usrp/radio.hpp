// The device's clock, its queue of timed commands, its pins and its two sample paths.
//
// While samples stream, the clock follows them, and no faster than the wall: a slow host gets
// fewer samples a second, and never an overflow that was not asked for. Idle, it follows the wall.
// With `real_time` it always follows the wall. The air is then worked out only when the host asks
// for samples, so `tick_` trails the device's true time, which is `present()`.
#pragma once

#include "air.hpp"

#include <uhd/types/metadata.hpp>
#include <uhd/types/stream_cmd.hpp>

#include <chrono>
#include <condition_variable>
#include <deque>
#include <fstream>
#include <functional>
#include <mutex>

namespace oabf_virtual {

class Radio {
public:
    enum class Register { out, ddr, ctrl };
    static constexpr std::size_t packet = 2000; // samples

    explicit Radio(const uhd::device_addr_t& args);

    const Settings& settings() const { return settings_; }

    double set_rate(double rate);
    uhd::time_spec_t time();
    void set_time(const uhd::time_spec_t& time);
    void set_command_time(const uhd::time_spec_t& time);
    void write(Register which, std::uint32_t value);
    void tune(bool transmit, std::size_t channel, double frequency);
    void set_up_converter(std::size_t channel, double frequency);
    void set_gain(bool transmit, std::size_t channel, double gain_db);

    void command(const uhd::stream_cmd_t& command);
    std::size_t receive(const std::vector<Sample*>& buffers,
                        const std::vector<std::size_t>& channels, std::size_t count,
                        uhd::rx_metadata_t& metadata, double timeout);
    std::size_t send(const std::vector<const Sample*>& buffers,
                     const std::vector<std::size_t>& channels, std::size_t count,
                     const uhd::tx_metadata_t& metadata, double timeout);

    /// JSON: the pins, and counts of all that a real device would suffer in silence.
    std::string status();
    std::string channel();

private:
    using Clock = std::chrono::steady_clock;
    using Seconds = std::chrono::duration<double>;
    using Lock = std::unique_lock<std::mutex>;

    struct Command {
        std::int64_t tick;
        std::function<void()> action;
        bool gpio;
    };

    /// An X3x0's up-converter takes a timed frequency only from a packet with a timestamp.
    struct UpConverter {
        double reported = 0, applied = 0;
        std::deque<std::pair<std::int64_t, double>> waiting;
    };

    Lock synchronised();
    std::int64_t present() const;
    Clock::duration duration_of(std::int64_t ticks) const;
    void wait_for_room(Lock& lock);
    bool wait_for_packet(Lock& lock, double timeout);
    void on_timestamp(std::int64_t tick);
    void pass_time(std::int64_t tick);
    void run_due_commands();
    void enqueue(Lock& lock, std::function<void()> action, bool gpio);
    void pace(Lock& lock);
    std::int64_t tick_of(const uhd::time_spec_t& time) const;
    std::int64_t sent_until() const {
        return tx_start_ + std::int64_t(tx_queue_.size() / settings_.channels);
    }
    void take_sent(std::vector<Sample>& sent);

    const Settings settings_;
    Air air_;
    std::mutex mutex_;
    std::condition_variable changed_;

    double rate_ = 1e6;
    std::int64_t tick_ = 0;
    uhd::time_spec_t origin_{0.0}, command_time_{0.0};
    Clock::time_point wall_ = Clock::now(); // when the clock was, or will be, at tick_
    std::deque<Command> commands_;
    std::uint32_t out_ = 0, ddr_ = 0, ctrl_ = ~0u, levels_ = 0;

    bool is_timed_ = false; // whether the latest samples came with their time
    bool receiving_ = false, in_burst_ = false, overflowed_ = false;
    std::int64_t rx_start_ = 0, rx_stop_ = 0, tx_start_ = 0;
    std::optional<uhd::time_spec_t> left_behind_; // of the packet that was under way at a stop
    std::uint64_t since_overflow_ = 0;
    std::deque<Sample> tx_queue_; // from tx_start_ on, all channels of a tick together
    std::vector<UpConverter> up_converters_;
    std::ofstream capture_;
    std::uint64_t timed_writes_ = 0, late_commands_ = 0, blocked_writes_ = 0, overflows_ = 0;
    std::uint64_t timed_tunes_ = 0, samples_sent_ = 0, underflows_ = 0, unaligned_bursts_ = 0,
                  late_samples_ = 0;
};

} // namespace oabf_virtual
