#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| suffixd::fuzzing::log(input));
