//! What one pass over a sequence tells about its lifted path: how to scale it, and how large the
//! numbers are that a sweep will add up.

use crate::Result;
use crate::cpu::{LiftedSteps, squared_distance};
use crate::gpu::Frame;
use crate::parameters::{Rule, Sweep};
use crate::sequences::Points;

#[derive(Debug, Clone)]
pub(super) struct Profile {
    /// Multiplies the lifted steps in a sweep. Level m is homogeneous of degree m in them, so the
    /// host can undo it exactly.
    pub scale: f64,
    /// The steps that are not zero.
    pub moves: usize,
    /// The squared length of the longest step.
    pub largest_step: f64,
    /// The root of the sum of the squared steps, and the root of their number.
    pub roughness: f64,
    pub root_steps: f64,
    /// Where the path strays most. If the parts before and after this point have larger signatures
    /// than the whole, they cancel.
    pub turn: usize,
    /// The distance of the farthest point from the frame's centre.
    pub radius: f64,
    /// A bound on the distance between any two of its points.
    pub span: f64,
}

impl Profile {
    pub(super) fn new(sweep: &Sweep, frame: &Frame, points: Points<'_>, sequence: usize) -> Result<Self> {
        let steps = LiftedSteps::new(sweep.static_kernel, sweep.difference, points, sequence)?;
        let scale = if let Rule::Truncated { levels, .. } = sweep.rule { steps.scale(levels) } else { 1.0 };

        let distance = |a: &[f64], b: &[f64]| squared_distance(a, b, 1.0).sqrt();
        let detours = points.iter().map(|point| distance(points.at(0), point) + distance(point, points.last()));
        let (turn, detour) = detours.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        let strays = sweep.difference && detour > 1.1 * distance(points.at(0), points.last());
        Ok(Self {
            scale,
            moves: steps.moves,
            largest_step: steps.lengths.iter().copied().fold(0.0, f64::max).powi(2),
            roughness: steps.roughness(),
            root_steps: (steps.moves as f64).sqrt(),
            turn: if strays { turn } else { points.len() / 2 },
            radius: points.iter().map(|point| frame.radius(point)).fold(0.0, f64::max),
            span: detour,
        })
    }
}
