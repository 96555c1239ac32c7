//! The f64 backend: the same mathematics as the shaders, stated plainly.

pub(crate) mod features;
pub(crate) mod fft;
mod rules;
mod static_kernel;
mod steps;
pub(crate) mod sweep;
pub(crate) mod tasks;

pub(crate) use static_kernel::{dot, squared_distance};
pub(crate) use steps::LiftedSteps;

/// Operations that a thread does between progress reports: some tens of milliseconds.
pub(crate) const SLICE_COST: usize = 50_000_000;
