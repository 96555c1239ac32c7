//! From a sweep's scaled outputs to kernel values, in f64.

use super::norms::Norms;
use crate::parameters::Rule;

#[derive(Clone, Copy)]
pub(super) struct Finisher {
    pub rule: Rule,
    pub normalize: bool,
    /// The values for each pair: 1, or one for each level.
    pub layers: usize,
}

impl Finisher {
    /// Each side is a path's scale and its norms.
    pub(super) fn finish(self, outputs: &[f64], [(x_scale, x), (y_scale, y)]: [(f64, &Norms); 2], values: &mut [f64]) {
        if self.rule.solves_pde() {
            let (mantissa, exponent) = match self.normalize {
                true => {
                    (cosine(outputs[0], x.outputs[0], y.outputs[0]), outputs[1] - 0.5 * (x.outputs[1] + y.outputs[1]))
                }
                false => (outputs[0], outputs[1]),
            };
            values[0] = mantissa * exponent.fract().exp2();
            values[0] = libm::ldexp(values[0], exponent as i32);
            return;
        }
        let unscale = (x_scale * y_scale).recip();
        let levels = (1..).zip(outputs).zip(x.outputs.iter().zip(&y.outputs)).map(|((level, &value), (&xx, &yy))| {
            if x.lacks(level) || y.lacks(level) {
                0.0
            } else if self.normalize {
                cosine(value, xx, yy)
            } else {
                // One factor at a time: the power alone can leave f64's range when the level does not.
                (0..level).fold(value, |value, _| value * unscale)
            }
        });
        let levels = [1.0].into_iter().chain(levels);
        if self.layers > 1 {
            values.iter_mut().zip(levels).for_each(|(value, level)| *value = level);
        } else {
            values[0] = levels.sum::<f64>() / if self.normalize { (outputs.len() + 1) as f64 } else { 1.0 };
        }
    }
}

/// xy / √(xx yy), and exactly 1 for a sequence with itself.
fn cosine(xy: f64, xx: f64, yy: f64) -> f64 {
    if xx == yy { xy / xx } else { xy / (xx.sqrt() * yy.sqrt()) }
}
