//! Time and memory of features as sequences grow long, and as they grow many.
//!
//! An argument of `dp1d`, `dp`, `trp` or `ts` picks the method; the default is `dp1d`.

use std::time::Instant;

use sigwave::prelude::*;
use sigwave::synthetic::brownian;

const CHANNELS: usize = 5;

/// A field of the process's status in MB, where Linux reports it.
fn megabytes(field: &str) -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix(field))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024e-6)
}

fn main() -> sigwave::Result<()> {
    let rbf = StaticKernel::default();
    let (lift, projection) = match std::env::args().nth(1).as_deref() {
        Some("dp") => (StaticFeatures::rff(rbf, 8), Projection::diagonal()),
        Some("trp") => (StaticFeatures::rff(rbf, 32), Projection::trp(32, 1)),
        Some("ts") => (StaticFeatures::rff(rbf, 32), Projection::tensor_sketch(32)),
        _ => (StaticFeatures::rff_1d(rbf, 100), Projection::diagonal()),
    };
    let features = SignatureFeatures::new(5).static_features(lift).projection(projection);
    let device = Device::gpu().block_on()?;
    println!("{lift:?}, {projection:?}, on {}\n", device.info());
    println!(
        "| Sequences | Length | Seconds | ns a point | Input + output (MB) | Peak memory (MB) |\n|---|---|---|---|---|---|"
    );

    let sizes = [10_000, 100_000, 1_000_000];
    for (count, length) in sizes.map(|length| (10, length)).into_iter().chain(sizes.map(|count| (count, 10))) {
        // Resets the peak.
        let _ = std::fs::write("/proc/self/clear_refs", "5");
        let x = brownian(count, length, CHANNELS, 0)?;
        let (start, compiled) = (Instant::now(), device.usage().compile_time);
        let output = features.fit(&x)?.transform(&device, &x).block_on()?;
        let seconds = (start.elapsed() - (device.usage().compile_time - compiled)).as_secs_f64();

        let data = 1e-6 * (8 * count * length * CHANNELS + 4 * output.len()) as f64;
        let peak = megabytes("VmHWM:").map_or("unknown".into(), |peak| format!("{peak:.0}"));
        let per_point = 1e9 * seconds / (count * length) as f64;
        println!("| {count} | {length} | {seconds:.2} | {per_point:.0} | {data:.0} | {peak} |");
    }
    Ok(())
}
