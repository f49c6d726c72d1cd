// Receivers on one clock are often a fraction of a sample apart. One signal then looks like two,
// and a fit takes the second for noise. So the fit is made on spectra that are brought into step.
#pragma once

#include "streams/waveform.hpp"

namespace oabf {

/// Fades both ends, so that a delay is a turn of each bin. Returns the sum of its squared gains.
double taper(Sample* samples, std::size_t count);

/// Finds by how much, up to a few samples, `spectrum` is later than `reference`, and undoes that.
void bring_into_step(Sample* spectrum, const Sample* reference, std::size_t size);

} // namespace oabf
