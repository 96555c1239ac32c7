//! Where the work runs, and how it reports back.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use crate::gpu::{self, DeviceInfo, DeviceKind, Gpu, Usage};
use crate::progress::{Meter, ProgressHandler};
use crate::{Error, Progress, Result, Warning};

const DEFAULT_MEMORY_BUDGET: usize = 256 << 20;

/// A GPU, or the f64 CPU backend.
///
/// Clones are cheap and share the GPU and its compiled shaders. The memory budget and the
/// callbacks belong to each clone, so one job can have its own.
///
/// ```
/// use sigwave::prelude::*;
/// use std::ops::ControlFlow;
///
/// let device = Device::auto().block_on()?.on_progress(|progress| {
///     eprint!("\r{:.0}%", 100.0 * progress.fraction);
///     ControlFlow::Continue(())
/// });
/// println!("running on {}", device.info());
/// # Ok::<(), sigwave::Error>(())
/// ```
#[derive(Clone)]
pub struct Device {
    gpu: Option<Arc<Gpu>>,
    memory_budget: usize,
    progress: Option<ProgressHandler>,
    warnings: Arc<dyn Fn(&Warning) + Send + Sync>,
    fallback_reason: Option<Arc<str>>,
}

impl Device {
    /// A hardware GPU if there is one, else a software adapter, else the CPU backend.
    /// [`info`](Self::info) says which, and [`fallback_reason`](Self::fallback_reason) why.
    pub async fn auto() -> Result<Self> {
        match Self::gpu().await {
            Err(Error::NoGpu(reason)) => Ok(Self { fallback_reason: Some(reason.into()), ..Self::cpu() }),
            opened => opened,
        }
    }

    /// A hardware GPU if there is one, else a software adapter, else [`Error::NoGpu`].
    pub async fn gpu() -> Result<Self> {
        Ok(Self::from_gpu(gpu::open_best().await?))
    }

    /// The f64 backend, on every core.
    pub fn cpu() -> Self {
        Self {
            gpu: None,
            memory_budget: DEFAULT_MEMORY_BUDGET,
            progress: None,
            warnings: Arc::new(|warning| eprintln!("sigwave: warning: {warning}")),
            fallback_reason: None,
        }
    }

    /// The adapters that [`from_adapter`](Self::from_adapter) can open, best first.
    pub async fn adapters() -> Vec<DeviceInfo> {
        gpu::list_adapters().await
    }

    /// The adapter at this index of [`adapters`](Self::adapters).
    pub async fn from_adapter(index: usize) -> Result<Self> {
        Ok(Self::from_gpu(gpu::open_adapter(index).await?))
    }

    /// Works on the caller's own wgpu device, within its limits. Its callbacks are left alone.
    pub fn from_wgpu(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        Self::from_gpu(Gpu::new(device, queue))
    }

    pub(crate) fn from_gpu(gpu: Gpu) -> Self {
        Self { gpu: Some(Arc::new(gpu)), ..Self::cpu() }
    }

    /// Caps the GPU memory that one call works in; the default is 256 MiB. Results do not depend on it.
    #[must_use]
    pub fn memory_budget(self, bytes: usize) -> Self {
        Self { memory_budget: bytes, ..self }
    }

    /// Calls `handler` between slices of work, on the thread that polls the call.
    /// [`ControlFlow::Break`] ends the call with [`Error::Cancelled`].
    #[must_use]
    pub fn on_progress(self, handler: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(handler)), ..self }
    }

    /// Sends warnings to `handler` instead of standard error.
    #[must_use]
    pub fn on_warning(self, handler: impl Fn(&Warning) + Send + Sync + 'static) -> Self {
        Self { warnings: Arc::new(handler), ..self }
    }

    /// What this device is.
    pub fn info(&self) -> DeviceInfo {
        self.gpu.as_ref().map_or_else(DeviceInfo::cpu, |gpu| gpu.info().clone())
    }

    /// Whether the work runs in shaders, on hardware or on a software adapter.
    pub fn is_gpu(&self) -> bool {
        self.info().kind != DeviceKind::Cpu
    }

    /// Why [`auto`](Self::auto) took the CPU backend, if it did.
    pub fn fallback_reason(&self) -> Option<&str> {
        self.fallback_reason.as_deref()
    }

    /// What this GPU has done so far, through all its clones. All zero on the CPU backend.
    pub fn usage(&self) -> Usage {
        self.gpu.as_ref().map(|gpu| gpu.usage()).unwrap_or_default()
    }

    /// The GPU and the memory that a call may use there.
    pub(crate) fn backend(&self) -> Option<gpu::Context<'_>> {
        self.gpu.as_deref().map(|gpu| gpu::Context::new(gpu, self.memory_budget))
    }

    /// A clone whose progress is reported as a share of a larger stage.
    pub(crate) fn as_part(&self, stage: &'static str, share: std::ops::Range<f64>) -> Self {
        let Some(handler) = self.progress.clone() else { return self.clone() };
        self.clone().on_progress(move |progress| {
            handler(Progress { stage, fraction: share.start + progress.fraction * (share.end - share.start) })
        })
    }

    /// A clone for a batch that starts at this sequence, whose warnings count from the whole set's first.
    pub(crate) fn numbering_from(&self, first: usize) -> Self {
        self.renaming(move |sequence, in_y| *sequence += if *in_y { 0 } else { first })
    }

    /// A clone for work on the second set alone, whose warnings say so.
    pub(crate) fn for_y(&self) -> Self {
        self.renaming(|_, in_y| *in_y = true)
    }

    fn renaming(&self, rename: impl Fn(&mut usize, &mut bool) + Send + Sync + 'static) -> Self {
        let handler = Arc::clone(&self.warnings);
        self.clone().on_warning(move |warning| {
            let mut warning = warning.clone();
            if let Some((sequence, in_y)) = warning.subject() {
                rename(sequence, in_y);
            }
            handler(&warning);
        })
    }

    pub(crate) fn meter(&self, stage: &'static str, total: f64) -> Meter {
        Meter::new(self.progress.clone(), stage, total)
    }

    pub(crate) fn warn(&self, warning: Warning) {
        (self.warnings)(&warning);
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Device")
            .field("info", &self.info())
            .field("memory_budget", &self.memory_budget)
            .finish_non_exhaustive()
    }
}
