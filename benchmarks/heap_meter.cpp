// Preloaded into a process, counts what C++ allocates. Resident pages are too coarse for that.
#include <malloc.h>

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <new>
#include <utility>

namespace {

thread_local long held = 0, peak = 0;

void* take(std::size_t size, std::size_t alignment) {
    void* memory = nullptr;
    if (posix_memalign(&memory, alignment, size))
        throw std::bad_alloc();
    peak = std::max(peak, held += long(malloc_usable_size(memory)));
    return memory;
}

void give_back(void* memory) {
    held -= long(malloc_usable_size(memory));
    std::free(memory);
}

} // namespace

/// The most bytes that this thread held at once since the call before, over what it held then.
extern "C" __attribute__((visibility("default"))) long heap_peak() {
    held = 0;
    return std::exchange(peak, 0);
}

void* operator new(std::size_t size) { return take(size, alignof(std::max_align_t)); }
void* operator new(std::size_t size, std::align_val_t to) { return take(size, std::size_t(to)); }
void operator delete(void* memory) noexcept { give_back(memory); }
void operator delete(void* memory, std::size_t) noexcept { give_back(memory); }
void operator delete(void* memory, std::align_val_t) noexcept { give_back(memory); }
void operator delete(void* memory, std::size_t, std::align_val_t) noexcept { give_back(memory); }
