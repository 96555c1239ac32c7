//! The f64 backend: the same mathematics as the shaders, stated plainly.

mod rules;
mod static_kernel;
pub(crate) mod sweep;

pub(crate) use static_kernel::{dot, squared_distance};

/// Operations that a thread does between progress reports: some tens of milliseconds.
pub(crate) const SLICE_COST: usize = 50_000_000;
