//! A static kernel as the shaders see it: the host moves and scales the points in f64, so that the
//! kernel has no parameter left but its shape, and f32's digits are spent where the data is.

use std::f64::consts::LOG2_E;

use super::compose::{Shader, part};
use crate::StaticKernel;
use crate::cpu::{dot, squared_distance};
use crate::sequences::Points;

/// Coordinates are clamped here, so that a squared distance cannot overflow. The accuracy checks
/// reject points long before they get this far out.
const FARTHEST: f64 = 1e15;

#[derive(Debug, Clone)]
pub(crate) struct Frame {
    pub(super) kernel: StaticKernel,
    pub(super) centre: Vec<f64>,
    /// Multiplies the centred points.
    factor: f64,
    /// k = amplitude · (the shader's `static_kernel` + constant)
    pub(crate) amplitude: f64,
    pub(super) constant: f64,
    /// The second argument of `static_kernel`.
    pub(super) parameter: f64,
}

impl Frame {
    /// A frame for all the points of `sets`.
    pub(crate) fn new(kernel: StaticKernel, sets: &[Points<'_>]) -> Self {
        let points = || sets.iter().flat_map(|set| set.iter());
        let mut centre = vec![0.0; sets[0].channels];
        if kernel.bandwidth().is_some() {
            let share = (sets.iter().map(|set| set.len()).sum::<usize>() as f64).recip();
            for point in points() {
                centre.iter_mut().zip(point).for_each(|(mean, value)| *mean += share * value);
            }
        }
        let stationary = Self { kernel, centre, factor: 1.0, amplitude: 1.0, constant: 1.0, parameter: 0.0 };
        let (degree, gamma, scale) = match kernel {
            StaticKernel::Rbf { bandwidth } => return stationary.scaled(0.5 * LOG2_E, bandwidth),
            StaticKernel::Matern12 { bandwidth } => return stationary.scaled(1.0, bandwidth),
            StaticKernel::Matern32 { bandwidth } => return stationary.scaled(3.0, bandwidth),
            StaticKernel::Matern52 { bandwidth } => return stationary.scaled(5.0, bandwidth),
            StaticKernel::RationalQuadratic { bandwidth, alpha } => {
                return Self { parameter: alpha, ..stationary.scaled(0.5 / alpha, bandwidth) };
            }
            StaticKernel::Linear { scale } => (1, 0.0, scale),
            StaticKernel::Polynomial { degree, gamma, scale } => (degree as i32, gamma, scale),
        };
        let largest_base = points().map(|point| scale * dot(point, point) + gamma).fold(0.0, f64::max);
        let base = if largest_base > 0.0 { largest_base } else { 1.0 };
        Self {
            factor: (scale / base).sqrt(),
            amplitude: base.powi(degree),
            constant: (gamma / base).powi(degree),
            parameter: gamma / base,
            ..stationary
        }
    }

    /// Makes the squared distance `multiple` · ‖x − y‖² / bandwidth².
    fn scaled(self, multiple: f64, bandwidth: f64) -> Self {
        Self { factor: multiple.sqrt() / bandwidth, ..self }
    }

    /// A point's distance from the centre, in the data's units.
    pub(crate) fn radius(&self, point: &[f64]) -> f64 {
        squared_distance(point, &self.centre, 1.0).sqrt()
    }

    /// The least difference of static kernel values that stays clear of f32's subnormal range.
    pub(crate) fn floor(&self) -> f64 {
        1e-30 * self.amplitude * self.parameter.max(1.0)
    }

    /// Appends some channels of a point, padded to whole vec4s.
    pub(super) fn push(&self, point: &[f64], channels: std::ops::Range<usize>, out: &mut Vec<f32>) {
        let centred = point[channels.clone()].iter().zip(&self.centre[channels]).map(|(value, centre)| value - centre);
        push_padded(centred.map(|value| value * self.factor), out);
    }
}

pub(super) fn push_padded(values: impl Iterator<Item = f64>, out: &mut Vec<f32>) {
    out.extend(values.map(|value| value.clamp(-FARTHEST, FARTHEST) as f32));
    out.resize(out.len().next_multiple_of(4), 0.0);
}

/// Plugs a kernel's `channel_term` and `static_kernel` into `shader`.
pub(super) fn with_static_kernel(shader: Shader, kernel: StaticKernel) -> Shader {
    let term = if kernel.bandwidth().is_some() { part!("static/distance.wgsl") } else { part!("static/product.wgsl") };
    let shader = shader.with([part!("elementary.wgsl"), term]);
    match kernel {
        StaticKernel::Linear { .. } => shader.with([part!("static/linear.wgsl")]),
        StaticKernel::Polynomial { degree, .. } => {
            shader.with([part!("static/polynomial.wgsl")]).constant("DEGREE", degree)
        }
        StaticKernel::Rbf { .. } => shader.with([part!("static/rbf.wgsl")]),
        StaticKernel::Matern12 { .. } => shader.with([part!("static/matern12.wgsl")]),
        StaticKernel::Matern32 { .. } => shader.with([part!("static/matern32.wgsl")]),
        StaticKernel::Matern52 { .. } => shader.with([part!("static/matern52.wgsl")]),
        StaticKernel::RationalQuadratic { .. } => shader.with([part!("static/rational_quadratic.wgsl")]),
    }
}

/// Roughly the operations in one call of `static_kernel`.
pub(super) fn static_kernel_cost(kernel: StaticKernel) -> usize {
    match kernel {
        StaticKernel::Linear { .. } => 0,
        StaticKernel::Polynomial { degree, .. } => 3 * degree,
        StaticKernel::Rbf { .. } | StaticKernel::Matern12 { .. } => 22,
        _ => 45,
    }
}
