//! The choice of vector instructions, made at run time. Every level must give the same bits.

use std::sync::OnceLock;

use fearless_simd::Level;

/// The best level of this CPU. The environment variable `PGM_SIMD` caps it at `portable`, `avx2` or `avx512`.
pub fn level() -> Level {
    static LEVEL: OnceLock<Level> = OnceLock::new();
    *LEVEL.get_or_init(|| capped(std::env::var("PGM_SIMD").as_deref().unwrap_or_default()))
}

/// The levels that this CPU can run, from the portable one up. One may come twice.
pub fn levels() -> [Level; 3] {
    ["portable", "avx2", "avx512"].map(capped)
}

fn capped(cap: &str) -> Level {
    let best = Level::new();
    match cap {
        "portable" => Level::baseline(),
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        "avx2" => best.as_avx2().map_or(best, Level::Avx2),
        _ => best,
    }
}
