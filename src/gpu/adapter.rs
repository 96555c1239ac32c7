//! Finding and opening adapters.

use std::fmt;

use serde::Serialize;

use super::Gpu;
use crate::sorting::sorted_by;
use crate::{Error, Result};

/// What computes. The order is that of preference.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DeviceKind {
    /// A hardware GPU.
    Hardware,
    /// A driver that runs the shaders on the CPU, such as lavapipe, SwiftShader or WARP.
    Software,
    /// sigwave's own f64 backend.
    Cpu,
}

/// A description of a [`Device`](crate::Device) or an adapter.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// The adapter's name.
    pub name: String,
    /// Hardware, software or the CPU backend.
    pub kind: DeviceKind,
    /// `vulkan`, `metal`, `dx12`, `webgpu` or `cpu`.
    pub backend: String,
    /// The driver's name and version, where it gives them.
    pub driver: String,
}

impl DeviceInfo {
    pub(crate) fn cpu() -> Self {
        Self { name: "CPU backend".into(), kind: DeviceKind::Cpu, backend: "cpu".into(), driver: String::new() }
    }

    pub(super) fn of(info: &wgpu::AdapterInfo) -> Self {
        Self {
            name: info.name.clone(),
            kind: if info.device_type == wgpu::DeviceType::Cpu { DeviceKind::Software } else { DeviceKind::Hardware },
            backend: info.backend.to_str().into(),
            driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
        }
    }
}

impl fmt::Display for DeviceInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            DeviceKind::Hardware => write!(f, "{}, a GPU on {}", self.name, self.backend),
            DeviceKind::Software => write!(f, "{}, a software adapter on {}", self.name, self.backend),
            DeviceKind::Cpu => write!(f, "CPU backend (f64)"),
        }
    }
}

pub(super) async fn ranked_adapters() -> Vec<wgpu::Adapter> {
    if wgpu::Instance::enabled_backend_features().is_empty() {
        return Vec::new();
    }
    // In Node, merely making an instance panics.
    #[cfg(target_arch = "wasm32")]
    if !wgpu::util::is_browser_webgpu_supported().await {
        return Vec::new();
    }
    // wgpu's own variables apply, such as WGPU_BACKEND and WGPU_VALIDATION.
    let defaults = wgpu::InstanceDescriptor {
        backends: wgpu::Backends::PRIMARY,
        flags: wgpu::InstanceFlags::empty(),
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    };
    let adapters = wgpu::Instance::new(defaults.with_env()).enumerate_adapters(wgpu::Backends::PRIMARY).await;
    sorted_by(&adapters, |adapter| match adapter.get_info().device_type {
        wgpu::DeviceType::DiscreteGpu => 0.0,
        wgpu::DeviceType::IntegratedGpu => 1.0,
        wgpu::DeviceType::VirtualGpu | wgpu::DeviceType::Other => 2.0,
        wgpu::DeviceType::Cpu => 3.0,
    })
}

pub(crate) async fn list_adapters() -> Vec<DeviceInfo> {
    ranked_adapters().await.iter().map(|adapter| DeviceInfo::of(&adapter.get_info())).collect()
}

pub(crate) async fn open_best() -> Result<Gpu> {
    let mut first_failure = None;
    for adapter in ranked_adapters().await {
        match open(&adapter).await {
            Ok(gpu) => return Ok(gpu),
            Err(error) => first_failure = first_failure.or(Some(error)),
        }
    }
    Err(first_failure.unwrap_or_else(|| Error::NoGpu("found no Vulkan, Metal, DX12 or WebGPU adapter".into())))
}

pub(crate) async fn open_adapter(index: usize) -> Result<Gpu> {
    let adapters = ranked_adapters().await;
    match adapters.get(index) {
        Some(adapter) => open(adapter).await,
        None => Err(Error::NoGpu(format!("there is no adapter {index}: found {}, numbered from 0", adapters.len()))),
    }
}

async fn open(adapter: &wgpu::Adapter) -> Result<Gpu> {
    let descriptor = wgpu::DeviceDescriptor {
        label: Some("sigwave"),
        required_limits: wgpu::Limits::default().or_worse_values_from(&adapter.limits()),
        memory_hints: wgpu::MemoryHints::MemoryUsage,
        ..Default::default()
    };
    let refused = |error| Error::NoGpu(format!("{} did not open: {error}", adapter.get_info().name));
    let (device, queue) = adapter.request_device(&descriptor).await.map_err(refused)?;
    Ok(Gpu::new(device, queue).watching_for_loss())
}
