//! In a process of its own, so that no other test moves the resident size.

#![cfg(target_os = "linux")]

use sigwave::prelude::*;
use sigwave::synthetic::brownian;

fn resident_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next());
    kilobytes.unwrap().parse::<f64>().unwrap() / 1e3
}

#[test]
fn a_thousand_calls_with_changing_shapes_do_not_grow_memory() {
    let device = Device::gpu().block_on().unwrap().on_warning(|_| ());
    let features = SignatureFeatures::new(2)
        .static_features(StaticFeatures::rff(StaticKernel::default(), 16))
        .projection(Projection::trp(16, 1));
    let calls = |calls: std::ops::Range<usize>| {
        for call in calls {
            let x = brownian(2 + call * 7 % 13, 20 + call * 37 % 101, 3, call as u64).unwrap();
            match call % 3 {
                0 => drop(SignaturePdeKernel::new().gram(&device, &x).block_on().unwrap()),
                1 => drop(StaticKernel::rbf(10.0).gram(&device, &x).block_on().unwrap()),
                _ => drop(features.fit(&x).unwrap().transform(&device, &x).block_on().unwrap()),
            }
        }
        (resident_megabytes(), device.usage())
    };
    let ((before, warm), (after, used)) = (calls(0..200), calls(200..1200));
    println!("{before:.1} MB, then {after:.1} MB");
    assert!(used.dispatches >= warm.dispatches + 1000 && used.compilations == warm.compilations);
    assert!(after - before < 8.0, "{before} MB grew to {after} MB");
}
