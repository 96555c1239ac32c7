//! The adapter's arithmetic peak, and the share of it that the PDE kernel reaches.

mod support;

use std::error::Error;

use sigwave::prelude::*;
use sigwave::synthetic::brownian;
use sigwave::{Warning, wgpu};
use support::timed;

const INVOCATIONS: usize = 1 << 15;
const ALL_STEPS: usize = 16_000;
/// Short rounds pay for the loop, and long ones wait on a chain that the driver schedules in one piece.
const STEPS_IN_A_ROUND: [usize; 4] = [2, 4, 8, 16];
/// Three vec4s, and two operations in a multiply-add.
const STEP_OPERATIONS: usize = 24;
/// The additions and multiplications in a cell at 5 channels: 14 for the distance, 15 for the exponential,
/// 3 for ρ and 14 for the rule. Rounding, clamping and integer work take the same units, and are not counted.
const CELL_OPERATIONS: f64 = 46.0;

fn multiply_adds(
    device: &wgpu::Device,
    queue: &wgpu::Queue,
    steps: usize,
) -> impl Fn() -> Result<wgpu::PollStatus, wgpu::PollError> {
    let source =
        format!("const ROUNDS = {}u;\nconst STEPS = {steps}u;\n{}", ALL_STEPS / steps, include_str!("peak.wgsl"));
    let source = wgpu::ShaderSource::Wgsl(source.into());
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }),
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    });
    let (size, usage) = (16 * INVOCATIONS as u64, wgpu::BufferUsages::STORAGE);
    let results = device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false });
    let entries = &[wgpu::BindGroupEntry { binding: 0, resource: results.as_entire_binding() }];
    let layout = &pipeline.get_bind_group_layout(0);
    let group = device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries });
    move || {
        let mut encoder = device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(INVOCATIONS as u32 / 64, 1, 1);
        drop(pass);
        queue.submit([encoder.finish()]);
        device.poll(wgpu::PollType::wait_indefinitely())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = instance.request_adapter(&Default::default()).block_on()?;
    let (raw, queue) = adapter.request_device(&Default::default()).block_on()?;
    let arithmetic = STEPS_IN_A_ROUND.map(|steps| multiply_adds(&raw, &queue, steps));
    let device = Device::from_wgpu(raw.clone(), queue.clone())
        .on_warning(|warning| assert!(matches!(warning, Warning::CoarseSteps { .. }), "{warning}"));
    let (x, y) = (brownian(256, 100, 5, 0)?, brownian(256, 100, 5, 1)?);
    let kernel = SignaturePdeKernel::new().normalize(false).static_kernel(StaticKernel::rbf(2.0));

    let (mut peak, mut cells) = (0.0f64, 0.0f64);
    for _ in 0..6 {
        for dispatch in &arithmetic {
            let (outcome, seconds) = timed(&device, dispatch);
            peak = outcome.map(|_| peak.max((INVOCATIONS * ALL_STEPS * STEP_OPERATIONS) as f64 / seconds))?;
        }
        let (outcome, seconds) = timed(&device, || kernel.cross(&device, &x, &y).block_on());
        cells = cells.max(outcome?.len() as f64 * 99.0 * 99.0 / seconds);
    }
    let reached = cells * CELL_OPERATIONS;
    println!("On {}, the peak is {:.0} GFLOP/s.", device.info(), peak / 1e9);
    println!(
        "The PDE kernel with RBF does {:.0} million cells a second: {:.0} GFLOP/s, or {:.0}% of it.",
        cells / 1e6,
        reached / 1e9,
        100.0 * reached / peak
    );
    Ok(())
}
