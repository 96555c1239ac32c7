//! Signature features in f64: a sequence to a thread, a block of steps at a time, level by level.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rustfft::Fft;
use rustfft::num_complex::Complex64;

use super::tasks::{Task, run_tasks};
use crate::Result;
use crate::parameters::Path;
use crate::parameters::drawn::{DrawnMap, Level, Lift, Product, Sparse};
use crate::progress::Meter;
use crate::sequences::Points;

/// The numbers in the widest array of a block.
const BLOCK_NUMBERS: usize = 1 << 16;

/// The scaled levels of each path, path after path. Only the first `levels` are computed.
pub(crate) async fn run(map: &DrawnMap, levels: usize, paths: &[Path<'_>], meter: &mut Meter) -> Result<Vec<f64>> {
    let levels = &map.levels[..levels];
    let weights = |level: &Level| match &level.product {
        Product::Hadamard { weights, .. } | Product::Dense(weights) => weights.len(),
        _ => 0,
    };
    let cost: usize =
        levels.iter().map(|level| level.lift.cost() + map.order * (weights(level) + 10 * level.term_size())).sum();
    let widest =
        levels.iter().map(|level| level.term_size().max(level.lift.size()).max(weights(level) / level.term_size()));
    let block = (BLOCK_NUMBERS / widest.max().unwrap_or(1)).clamp(1, 256);
    let fft = matches!(levels[0].product, Product::Convolution(_)).then(|| super::fft::forward(levels[0].size));

    let start = |index: usize| {
        let totals = levels.iter().map(|level| Array1::zeros(level.term_size())).collect();
        Signature { map, path: paths[index], fft: fft.as_ref(), block, done: 0, totals }
    };
    Ok(run_tasks(paths.len(), cost as f64, |index| map.steps(paths[index].points) as f64, start, meter).await?.concat())
}

/// One sequence's levels, part way along it.
struct Signature<'a> {
    map: &'a DrawnMap,
    path: Path<'a>,
    fft: Option<&'a Arc<dyn Fft<f64>>>,
    block: usize,
    done: usize,
    totals: Vec<Array1<f64>>,
}

impl Task for Signature<'_> {
    type Output = Vec<f64>;

    fn step(&mut self) -> Option<f64> {
        let (map, first) = (self.map, self.done);
        let count = self.block.min(map.steps(self.path.points) - first);
        if count == 0 {
            return None;
        }
        let points = self.path.points.slice(first..first + count + usize::from(map.difference));

        // Each array has a row a step. The first holds the level below as it was before that step,
        // and array r its terms that end with r repeats of that step.
        let mut below: Vec<Array2<f64>> = Vec::new();
        for (level, total) in map.levels.iter().zip(&mut self.totals) {
            let factors = factors(level, lifted_steps(&level.lift, points, map.difference) * self.path.scale, self.fft);
            let mut terms: Vec<Array2<f64>> = match below.len() {
                0 => vec![multiply(&level.product, None, &factors)],
                _ => (1..=map.order)
                    .zip(&below)
                    .map(|(run, z)| multiply(&level.product, Some(z), &factors) / run as f64)
                    .collect(),
            };
            let mut before = Array2::zeros((count, total.len()));
            for (step, mut row) in before.outer_iter_mut().enumerate() {
                row.assign(total);
                terms.iter().for_each(|term| *total += &term.row(step));
            }
            terms.insert(0, before);
            below = terms;
        }
        self.done += count;
        Some(count as f64)
    }

    fn result(self) -> Vec<f64> {
        let mut out = Vec::new();
        for (level, total) in self.map.levels.iter().zip(&self.totals) {
            level.push_output(&transformed(total.to_vec(), self.fft), &mut out);
        }
        out
    }
}

/// A row a step.
fn lifted_steps(lift: &Lift, points: Points<'_>, difference: bool) -> Array2<f64> {
    let steps = |rows: ArrayView2<'_, f64>| match difference {
        true => &rows.slice(s![1.., ..]) - &rows.slice(s![..-1, ..]),
        false => rows.to_owned(),
    };
    let x = points.view();
    match lift {
        Lift::Channels(channels) => steps(x.slice(s![.., channels.clone()])),
        Lift::Fourier { frequencies, phases } => {
            // A step of a sinusoid is 2 sin(half the turn) times its derivative halfway, which does not cancel.
            let half_turns = difference.then(|| 0.5 * steps(x).dot(&frequencies.t()));
            let angles = x.slice(s![..points.len() - usize::from(difference), ..]).dot(&frequencies.t());
            let (components, norm) = (frequencies.nrows(), (frequencies.nrows() as f64).sqrt().recip());
            let mut lifted = Array2::zeros((angles.nrows(), lift.size()));
            for ((step, component), angle) in angles.indexed_iter() {
                let angle = angle + phases.as_ref().map_or(0.0, |phases| phases[component]);
                let (sin, cos) = match half_turns.as_ref().map(|half_turns| half_turns[[step, component]]) {
                    Some(half_turn) => {
                        let ((sin, cos), chord) = ((angle + half_turn).sin_cos(), 2.0 * half_turn.sin());
                        (chord * cos, -chord * sin)
                    }
                    None => angle.sin_cos(),
                };
                if phases.is_some() {
                    lifted[[step, component]] = std::f64::consts::SQRT_2 * norm * cos;
                } else {
                    lifted[[step, component]] = norm * sin;
                    lifted[[step, components + component]] = norm * cos;
                }
            }
            lifted
        }
        Lift::Nystroem { kernel, landmarks, whitening, .. } => {
            let constant = if difference { 0.0 } else { kernel.constant() };
            let landmarks = Points::of_rows(landmarks);
            let value = |(point, landmark)| kernel.excess(points.at(point), landmarks.at(landmark)) + constant;
            steps(Array2::from_shape_fn((points.len(), landmarks.len()), value).view()).dot(&whitening.t())
        }
    }
}

/// What [`multiply`] takes of each lifted step.
fn factors(level: &Level, lifted: Array2<f64>, fft: Option<&Arc<dyn Fft<f64>>>) -> Array2<f64> {
    match &level.product {
        Product::Hadamard { weights, .. } => lifted.dot(&weights.t()),
        Product::Convolution(sketch) => {
            let sketched = apply_sparse(sketch, lifted.nrows(), |step, index| lifted[[step, index]]);
            let spectra = transformed(sketched.iter().flat_map(|&real| [real, 0.0]).collect(), fft);
            Array1::from(spectra).into_shape_with_order((lifted.nrows(), 2 * level.size)).expect("a spectrum a step")
        }
        _ => lifted,
    }
}

/// The FFT, if there is one, of each signal of interleaved real and imaginary parts.
fn transformed(values: Vec<f64>, fft: Option<&Arc<dyn Fft<f64>>>) -> Vec<f64> {
    let Some(fft) = fft else { return values };
    let mut signals: Vec<Complex64> = values.chunks_exact(2).map(|parts| Complex64::new(parts[0], parts[1])).collect();
    fft.process(&mut signals);
    signals.iter().flat_map(|value| [value.re, value.im]).collect()
}

/// Row by row; no terms stands for the number 1.
fn multiply(product: &Product, terms: Option<&Array2<f64>>, u: &Array2<f64>) -> Array2<f64> {
    let (steps, width) = u.dim();
    match (product, terms) {
        (Product::Tensor { .. } | Product::Hadamard { .. } | Product::Convolution(_), None) => u.clone(),
        (Product::Tensor { groups }, Some(z)) => outer(z, u, *groups) * (*groups as f64).sqrt(),
        (Product::Hadamard { .. }, Some(z)) => z * u,
        (Product::Convolution(_), Some(z)) => Array2::from_shape_fn(u.dim(), |(step, part)| {
            let at = |values: &Array2<f64>| Complex64::new(values[[step, part & !1]], values[[step, part | 1]]);
            let product = at(z) * at(u);
            if part % 2 == 0 { product.re } else { product.im }
        }),
        (Product::Dense(weights), None) => u.dot(&weights.t()),
        (Product::Dense(weights), Some(z)) => outer(z, u, 1).dot(&weights.t()),
        (Product::Sparse(matrix), _) => apply_sparse(matrix, steps, |step, index| {
            terms.map_or(1.0, |z| z[[step, index / width]]) * u[[step, index % width]]
        }),
    }
}

/// z ⊠ u within each of `groups` interleaved groups.
fn outer(z: &Array2<f64>, u: &Array2<f64>, groups: usize) -> Array2<f64> {
    let (steps, z_members, u_members) = (u.nrows(), z.ncols() / groups, u.ncols() / groups);
    let z = z.to_shape((steps, z_members, groups)).expect("whole groups").insert_axis(Axis(2));
    let u = u.to_shape((steps, u_members, groups)).expect("whole groups").insert_axis(Axis(1));
    (&z * &u).into_shape_clone((steps, z_members * u_members * groups)).expect("as many numbers")
}

fn apply_sparse(matrix: &Sparse, steps: usize, input: impl Fn(usize, usize) -> f64) -> Array2<f64> {
    Array2::from_shape_fn((steps, matrix.len()), |(step, output)| {
        matrix[output].iter().map(|&(index, weight)| weight * input(step, index)).sum()
    })
}
