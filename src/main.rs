// Asks for huge pages, which shorten every cache miss, and returns freed memory promptly.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    suffixd::command_line()
}
