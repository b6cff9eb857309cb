#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| tercel_fuzz::check(text, tercel_frontend::abs::compile));
