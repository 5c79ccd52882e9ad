// sdsl's FM-index as a peer. Usage: sdsl TEXT PATTERNS, where each pattern has 20 bytes.
// For each of two variants it prints its bytes, the seconds of a count and of an offset, and the sums
// of the counts and of the offsets.

#include <chrono>
#include <fstream>
#include <iostream>
#include <sdsl/suffix_arrays.hpp>

using Clock = std::chrono::steady_clock;

static double seconds_since(Clock::time_point start) {
    return std::chrono::duration<double>(Clock::now() - start).count();
}

template <class Bits>
static void measure(const std::string& text, const std::vector<std::string>& patterns) {
    sdsl::csa_wt<sdsl::wt_huff<Bits>, 32, 64> index;
    sdsl::cache_config kept(false, ".", "peer");
    sdsl::construct(index, text, kept, 1);
    uint64_t counted = 0, located = 0;
    Clock::time_point start = Clock::now();
    for (const std::string& pattern : patterns) {
        counted += sdsl::count(index, pattern.begin(), pattern.end());
    }
    const double count_seconds = seconds_since(start) / patterns.size();
    start = Clock::now();
    for (uint64_t rank = 0; rank < patterns.size(); rank++) {
        located += index[index.size() / 2 + rank];
    }
    const double offset_seconds = seconds_since(start) / patterns.size();
    std::cout << sdsl::size_in_bytes(index) << ' ' << count_seconds << ' ' << offset_seconds << ' ' << counted << ' '
              << located << '\n';
}

int main(int count, char** arguments) {
    if (count != 3) return 2;
    std::vector<std::string> patterns;
    std::ifstream file(arguments[2], std::ios::binary);
    for (std::string pattern(20, 0); file.read(pattern.data(), 20);) patterns.push_back(pattern);
    measure<sdsl::rrr_vector<127>>(arguments[1], patterns);
    measure<sdsl::bit_vector>(arguments[1], patterns);
}
