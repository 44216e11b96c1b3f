//! The `pgm` command.

// A large network is many small allocations, on which the system's allocator slows down as they grow.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    if std::env::args_os().any(|word| word.as_encoded_bytes().starts_with(b"--max-memory")) {
        return_memory_promptly();
    }
    pgm_cli::main()
}

/// The allocator keeps what is freed for a second. That is quicker, but adds one phase's peak to the next one's.
#[allow(unsafe_code)]
fn return_memory_promptly() {
    /// `mi_option_purge_delay`, for which the bindings have no name.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    const MILLISECONDS: std::ffi::c_long = 20;
    // SAFETY: the call must not race with other threads, and none has started yet.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, MILLISECONDS) }
}
