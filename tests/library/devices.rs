//! Choosing devices, progress, cancellation and sharing.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use sigwave::prelude::*;
use sigwave::{DeviceKind, Error};

use crate::common::*;

#[test]
fn auto_takes_the_best_adapter_and_says_so() {
    let (device, adapters) = (Device::auto().block_on().unwrap(), Device::adapters().block_on());
    assert_eq!(device.info(), adapters[0]);
    assert_eq!(device.fallback_reason(), None);
    assert!(device.is_gpu());
    assert_eq!(Device::from_adapter(0).block_on().unwrap().info(), adapters[0]);
    assert!(matches!(Device::from_adapter(adapters.len()).block_on(), Err(Error::NoGpu(_))));
    assert_eq!(Device::cpu().info().kind, DeviceKind::Cpu);
}

#[test]
fn new_lengths_and_bandwidths_compile_nothing() {
    let device = strict(Device::gpu().block_on().unwrap());
    for (length, bandwidth) in [(30, 1.0), (77, 2.0), (400, 0.5)] {
        let kernel = SignaturePdeKernel::new().static_kernel(StaticKernel::rbf(bandwidth));
        kernel.gram(&device.clone(), &walks(&[length; 3], 3, 0)).block_on().unwrap();
    }
    assert_eq!(device.usage().compilations, 1);
}

#[test]
fn threads_share_a_device_and_futures_can_cross_them() {
    let x = walks(&[60; 12], 3, 0);
    let (kernel, device) = (SignatureKernel::default(), gpu());
    let expected = kernel.gram(&device, &x).block_on().unwrap();
    std::thread::scope(|scope| {
        let futures = (0..8).map(|_| kernel.gram(&device, &x));
        let threads: Vec<_> = futures.map(|future| scope.spawn(|| future.block_on())).collect();
        threads.into_iter().for_each(|thread| assert_eq!(thread.join().unwrap().unwrap(), expected));
    });
}

#[test]
fn progress_rises_to_one() {
    for (device, _) in backends() {
        let fractions = Arc::new(Mutex::new(Vec::new()));
        let sink = Arc::clone(&fractions);
        let device = device.on_progress(move |progress| {
            sink.lock().unwrap().push(progress.fraction);
            ControlFlow::Continue(())
        });
        SignaturePdeKernel::new().gram(&device, &walks(&[300; 20], 3, 0)).block_on().unwrap();
        let fractions = fractions.lock().unwrap();
        assert!(fractions.is_sorted() && fractions[0] < 0.5 && fractions.last() == Some(&1.0), "{fractions:?}");
    }
}

#[test]
fn cancelling_stops_within_one_pair_and_leaves_the_device_usable() {
    let x = walks(&[200_000], 3, 0);
    for (device, _) in backends() {
        let cancelling = device.clone().on_progress(|progress| {
            assert!(progress.fraction < 0.01);
            ControlFlow::Break(())
        });
        assert_eq!(SignaturePdeKernel::new().diag(&cancelling, &x).block_on(), Err(Error::Cancelled));
        assert_matches_cpu(SignaturePdeKernel::new(), &device, &walks(&[30, 40], 3, 1));
    }
}

#[test]
fn a_destroyed_device_is_an_error() {
    let (device, queue) = wgpu_device(Default::default());
    let doomed = Device::from_wgpu(device.clone(), queue).on_progress(move |_| {
        device.destroy();
        ControlFlow::Continue(())
    });
    for _ in 0..2 {
        let result = SignaturePdeKernel::new().gram(&doomed, &walks(&[100; 20], 3, 0)).block_on();
        assert!(matches!(result, Err(Error::DeviceLost(_))), "{result:?}");
    }
}
