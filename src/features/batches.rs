//! A transform in progress: each batch is profiled, computed, checked and finished in f64.

use ndarray::Array2;

use super::FeatureMap;
use super::profile::{Profile, Sensitivity};
use crate::cpu::dot;
use crate::gpu::features::Transformer;
use crate::gpu::{Context, Frame};
use crate::limits::shaped;
use crate::parameters::Path;
use crate::progress::Meter;
use crate::sequences::Points;
use crate::{Device, Error, Result, Sequences, Warning, cpu, parallel};

/// The most features, and the most sequences, in a batch.
const BATCH_NUMBERS: usize = 1 << 20;
const BATCH_SEQUENCES: usize = 1 << 15;
/// A level is rounding noise if its norm is below this share of its peak. For level 1 that is the
/// kernel's threshold, so that the two agree on which loops are closed.
const VANISHING: [f64; 2] = [1e-6, 1e-11];
/// Below this share, level 1 is zero but for the rounding of the input itself.
const INPUT_NOISE: f64 = 1e-13;

/// The features of a set of sequences, a batch at a time. See [`FeatureMap::batches`].
///
/// ```
/// use sigwave::prelude::*;
///
/// let (device, x) = (Device::auto().block_on()?, sigwave::synthetic::brownian(100, 20, 2, 0)?);
/// let map = SignatureFeatures::new(3).fit(&x)?;
/// let (mut batches, mut rows) = (map.batches(&device, &x)?, 0);
/// while let Some(batch) = batches.next().block_on()? {
///     rows += batch.nrows();
/// }
/// assert_eq!(rows, 100);
/// # Ok::<(), sigwave::Error>(())
/// ```
pub struct Batches<'a> {
    map: &'a FeatureMap,
    device: &'a Device,
    x: &'a Sequences,
    frame: Frame,
    sensitivity: Sensitivity,
    context: Option<Context<'a>>,
    transformer: Option<Transformer<'a>>,
    meter: Meter,
    done: usize,
    /// The warnings so far, given once at the end.
    recomputed: usize,
    vanished: Option<Warning>,
}

impl<'a> Batches<'a> {
    pub(super) fn new(map: &'a FeatureMap, device: &'a Device, x: &'a Sequences) -> Self {
        let landmarks = map.landmarks().into_iter().map(Points::of_rows);
        let frame =
            Frame::new(map.parameters.kernel().static_kernel, &landmarks.chain([x.all_points()]).collect::<Vec<_>>());
        let sensitivity = Sensitivity::new(&map.drawn, &frame);
        let meter = device.meter("features", x.each().map(|points| map.drawn.steps(points) as f64).sum());
        Self {
            map,
            device,
            x,
            frame,
            sensitivity,
            context: device.backend(),
            transformer: None,
            meter,
            done: 0,
            recomputed: 0,
            vanished: None,
        }
    }

    /// The next rows, or `None` after the last.
    pub async fn next(&mut self) -> Result<Option<Array2<f32>>> {
        let size = self.map.size();
        Ok(self.next_values().await?.map(|values| shaped((values.len() / size, size), values)))
    }

    pub(super) async fn next_values(&mut self) -> Result<Option<Vec<f32>>> {
        loop {
            match (self.attempt().await, &mut self.context) {
                (Err(error), Some(context)) => context.retreat(error)?,
                (outcome, _) => return outcome,
            }
        }
    }

    async fn attempt(&mut self) -> Result<Option<Vec<f32>>> {
        let (map, x, first) = (self.map, self.x, self.done);
        if first == x.len() {
            return Ok(None);
        }
        // If this call fails or is dropped, what it had queued goes with it, and the next starts afresh.
        let mut transformer = match (self.transformer.take(), self.context) {
            (None, Some(context)) => Some(Transformer::new(context, &map.drawn, &self.frame, x).await?),
            (transformer, _) => transformer,
        };
        let capacity =
            transformer.as_ref().map_or((BATCH_NUMBERS / map.size()).max(parallel::threads()), Transformer::capacity);
        let count = capacity.min(BATCH_SEQUENCES).min(x.len() - first);
        let kernel = map.parameters.kernel();
        let profiles =
            parallel::map(count, |index| Profile::new(&kernel, &self.frame, x.points(first + index), first + index));
        let profiles = profiles.into_iter().collect::<Result<Vec<_>>>()?;
        let paths: Vec<_> = (first..)
            .zip(&profiles)
            .map(|(sequence, profile)| Path { points: x.points(sequence), scale: profile.scale })
            .collect();

        let mut levels = match &mut transformer {
            Some(transformer) => {
                let mut levels = transformer.run(&paths, &mut self.meter).await?;
                let normalize = map.parameters.normalize;
                let trusts = |index: usize, norms: &[f64]| {
                    transformer.sums_accurately(paths[index].points.len())
                        && profiles[index].trusts_f32(&self.sensitivity, norms, normalize)
                };
                let doubtful = self.select(&mut levels, |index, norms| !trusts(index, norms));
                self.recomputed += doubtful.len();
                self.redo(&mut levels, &doubtful, doubtful.iter().map(|&index| paths[index]).collect(), kernel.levels)
                    .await?;
                levels
            }
            None => cpu::features::run(&map.drawn, kernel.levels, &paths, &mut self.meter).await?,
        };
        if kernel.difference {
            // Level 1 telescopes to the end points. Taken so, it is exactly 0 for a closed loop.
            let closing = self.select(&mut levels, |index, norms| profiles[index].closes(norms[0]));
            let ends: Vec<_> =
                closing.iter().map(|&index| [paths[index].points.at(0), paths[index].points.last()].concat()).collect();
            let chords = closing
                .iter()
                .zip(&ends)
                .map(|(&index, values)| Path { points: Points { values, channels: x.channels() }, ..paths[index] });
            self.redo(&mut levels, &closing, chords.collect(), 1).await?;
        }

        let mut features = vec![0.0; count * map.size()];
        let finish = |index: usize, out: &mut [f32]| {
            self.finish(&levels[index * map.drawn.size()..], &profiles[index], first + index, out)
        };
        let warnings =
            parallel::map_chunks(&mut features, map.size(), finish).into_iter().collect::<Result<Vec<_>>>()?;
        self.vanished = self.vanished.take().or(warnings.into_iter().flatten().next());
        (self.transformer, self.done) = (transformer, first + count);
        if self.done == x.len() {
            let recomputed = (self.recomputed > 0).then_some(Warning::Recomputed { count: self.recomputed });
            recomputed.into_iter().chain(self.vanished.take()).for_each(|warning| self.device.warn(warning));
            self.meter.finish()?;
        }
        Ok(Some(features))
    }

    /// One sequence's levels, each by itself.
    fn split<'v>(&self, mut levels: &'v [f64]) -> impl Iterator<Item = &'v [f64]> + use<'a, 'v> {
        self.map.drawn.levels.iter().map(move |level| levels.split_off(..level.size).unwrap_or_default())
    }

    /// The sequences of a batch whose levels' norms pass a test.
    fn select(&self, levels: &mut [f64], test: impl Fn(usize, &[f64]) -> bool + Send + Sync) -> Vec<usize> {
        let passes = parallel::map_chunks(levels, self.map.drawn.size(), |index, levels| {
            test(index, &self.split(levels).map(|level| dot(level, level).sqrt()).collect::<Vec<_>>())
        });
        (0..passes.len()).filter(|&index| passes[index]).collect()
    }

    /// Overwrites the first `count` levels of the chosen sequences with those of `paths`, in f64.
    async fn redo(&mut self, levels: &mut [f64], chosen: &[usize], paths: Vec<Path<'_>>, count: usize) -> Result<()> {
        let drawn = &self.map.drawn;
        self.meter.extend(paths.iter().map(|path| drawn.steps(path.points) as f64).sum());
        let exact = cpu::features::run(drawn, count, &paths, &mut self.meter).await?;
        let size = drawn.levels[..count].iter().map(|level| level.size).sum();
        for (index, exact) in chosen.iter().zip(exact.chunks_exact(size)) {
            levels[index * drawn.size()..][..size].copy_from_slice(exact);
        }
        Ok(())
    }

    /// Normalises one sequence's levels, or undoes their scale.
    fn finish(
        &self,
        levels: &[f64],
        profile: &Profile,
        sequence: usize,
        mut out: &mut [f32],
    ) -> Result<Option<Warning>> {
        let parameters = &self.map.parameters;
        let share = if parameters.normalize { ((parameters.levels + 1) as f64).sqrt().recip() } else { 1.0 };
        let (mut warning, mut unscale) = (None, 1.0);
        out.split_off_first_mut().into_iter().for_each(|first| *first = share as f32);
        for (level, values) in (1..).zip(self.split(levels)) {
            let (norm, peak) = (dot(values, values).sqrt(), profile.peaks[level]);
            let telescoped = level == 1 && parameters.difference;
            unscale /= profile.scale;
            let factor = match parameters.normalize {
                _ if peak == 0.0 => 0.0,
                false => unscale,
                true if norm > VANISHING[usize::from(!telescoped)] * peak => share / norm,
                true => {
                    let closed = telescoped && norm <= INPUT_NOISE * peak;
                    warning = warning.or((!closed).then_some(Warning::VanishedLevel { sequence, in_y: false, level }));
                    0.0
                }
            };
            if !(norm * factor).is_finite() || norm * factor > f64::from(f32::MAX) {
                return Err(beyond_f32(sequence));
            }
            let out = out.split_off_mut(..values.len()).unwrap_or_default();
            out.iter_mut().zip(values).for_each(|(out, value)| *out = (value * factor) as f32);
        }
        Ok(warning)
    }
}

pub(super) fn beyond_f32(sequence: usize) -> Error {
    Error::OutOfRange(format!(
        "the features of sequence {sequence} are beyond the range of f32: normalise them, or scale the data down"
    ))
}
