// Short signals in double precision, and the vector algebra that fitting them takes.
#pragma once

#include "aligned.hpp"
#include "streams/streams.hpp"

namespace oabf {

using Precise = std::complex<double>;
using Waveform = Aligned<Precise>;

/// The sum of a[n + lag] conj(b[n]), for waveforms of one size.
Precise inner(const Waveform& a, const Waveform& b, std::size_t lag = 0);
inline double energy_of(const Waveform& x) { return inner(x, x).real(); }

/// The sum and the energy of those samples that are finite.
std::pair<Precise, double> finite_moments(const Sample* x, std::size_t size);

Precise mean_of(const Waveform& x);

/// Takes the mean out, and returns it.
Precise centre(Waveform& x);

/// y += gain * x
void add_scaled(Waveform& y, Precise gain, const Waveform& x);

/// out[n] = x[n] y[n]. `out` may be either.
void multiply(const Waveform& x, const Waveform& y, Waveform& out);

/// Fills `out` with exp(i omega t), where t counts samples from its middle.
void fill_tone(Waveform& out, std::size_t size, double omega);

} // namespace oabf
