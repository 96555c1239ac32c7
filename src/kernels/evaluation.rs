//! One exact-kernel call from start to finish: self-kernels, then the other pairs, then f64 finishing.

use super::norms::{Judge, Norms, Precision};
use super::pairing::Pairing;
use super::profile::Profile;
use crate::gpu::Frame;
use crate::gpu::sweep::Sweeper;
use crate::limits::allocate;
use crate::parameters::{Path, Rule, Sweep};
use crate::progress::Meter;
use crate::sequences::Points;
use crate::{Device, Error, Kernel, Result, Warning, cpu, parallel};

/// ρ of a fine cell above which finite differences are no guide to the PDE's solution.
const COARSE_RHO: f64 = 1.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Output {
    Sum,
    Levels,
}

/// The flattened result, of the pairing's shape; with [`Output::Levels`], one such for each level.
pub(super) async fn evaluate(
    kernel: Kernel,
    device: &Device,
    pairing: Pairing<'_>,
    output: Output,
) -> Result<Vec<f64>> {
    kernel.validate()?;
    pairing.validate()?;
    let (sweep, normalize) = (kernel.sweep(), kernel.normalizes());
    let mut shape = pairing.shape();
    let layers = if output == Output::Levels { sweep.rule.outputs() + 1 } else { 1 };
    shape.splice(..0, (layers > 1).then_some(layers));
    let mut result = allocate("a kernel matrix", &shape, "compute it in blocks of rows")?;

    let sets = pairing.sets();
    let frame = Frame::new(sweep.static_kernel, &sets.iter().map(|set| set.all_points()).collect::<Vec<_>>());
    let judge = Judge { sweep, frame: &frame, by_level: normalize || output == Output::Levels };
    let sequences: Vec<Points<'_>> = sets.iter().flat_map(|set| set.each()).collect();
    let mut job = Job::new(device, pairing, judge, &sequences)?;
    job.measure_norms().await?;

    let finisher = Finisher { sweep, normalize, layers };
    let layer_size = result.len() / layers;
    let mut store = |job: &Job<'_>, pairs: &[[usize; 2]], outputs: &[f64]| {
        let mut values = vec![0.0; pairs.len() * layers];
        parallel::map_chunks(&mut values, layers, |index, values| {
            let outputs = &outputs[index * sweep.rule.outputs()..][..sweep.rule.outputs()];
            finisher.finish(
                outputs,
                pairs[index].map(|sequence| (job.paths[sequence].scale, &job.norms[sequence])),
                values,
            );
        });
        for (&pair, values) in pairs.iter().zip(values.chunks_exact(layers)) {
            if !values.iter().all(|value| value.is_finite()) {
                return Err(job.overflow(pair));
            }
            for (layer, &value) in result.chunks_exact_mut(layer_size).zip(values) {
                pairing.places(pair).into_iter().for_each(|place| layer[place] = value);
            }
        }
        Ok(())
    };
    if pairing.has_diagonal() {
        let pairs: Vec<_> = (0..sequences.len()).map(|sequence| [sequence; 2]).collect();
        store(&job, &pairs, &job.norms.iter().flat_map(|norms| norms.outputs.clone()).collect::<Vec<_>>())?;
    }
    for pairs in pairing.blocks() {
        let outputs = job.sweep_accurately(&pairs).await?;
        store(&job, &pairs, &outputs)?;
    }
    job.finish()?;
    Ok(result)
}

struct Job<'a> {
    device: &'a Device,
    pairing: Pairing<'a>,
    judge: Judge<'a>,
    sweeper: Option<Sweeper<'a>>,
    meter: Meter,
    profiles: Vec<Profile>,
    /// The sequences, then their heads, then their tails.
    paths: Vec<Path<'a>>,
    norms: Vec<Norms>,
    recomputed: usize,
    imprecise: Option<usize>,
}

impl<'a> Job<'a> {
    fn new(device: &'a Device, pairing: Pairing<'a>, judge: Judge<'a>, sequences: &[Points<'a>]) -> Result<Self> {
        let Judge { sweep, frame, .. } = judge;
        let profile = |index: usize| Profile::new(&sweep, frame, sequences[index], pairing.local_index(index));
        let profiles = parallel::map(sequences.len(), profile).into_iter().collect::<Result<Vec<_>>>()?;
        let wholes = sequences.iter().zip(&profiles).map(|(&points, profile)| Path { points, scale: profile.scale });
        let parts = |part: fn(usize, usize, usize) -> std::ops::Range<usize>| {
            wholes.clone().zip(&profiles).map(move |(path, profile)| {
                let range = part(profile.turn, usize::from(sweep.difference), path.points.len());
                Path { points: path.points.slice(range), ..path }
            })
        };
        let (heads, tails) = (parts(|turn, shared, _| 0..turn + shared), parts(|turn, _, end| turn..end));
        let paths: Vec<_> = wholes.clone().chain(heads).chain(tails).collect();

        let sweeper = device.backend().map(|context| Sweeper::new(context, sweep, frame, &paths)).transpose()?;
        let self_cells: f64 = paths.iter().map(|path| sweep.cells(path.points, path.points)).sum();
        let meter = device.meter("kernel", self_cells + pairing.cells(|points| sweep.steps(points)));
        Ok(Self {
            device,
            pairing,
            judge,
            sweeper,
            meter,
            profiles,
            paths,
            norms: Vec::new(),
            recomputed: 0,
            imprecise: None,
        })
    }

    fn precision(&self) -> Precision {
        if self.sweeper.is_some() { Precision::Single } else { Precision::Double }
    }

    async fn sweep(&mut self, pairs: &[[usize; 2]], precision: Precision) -> Result<Vec<f64>> {
        let (sweep, paths) = (self.judge.sweep, &self.paths);
        let mut outputs = match &mut self.sweeper {
            Some(sweeper) if precision == Precision::Single => sweeper.run(paths, pairs, &mut self.meter).await?,
            on_gpu => {
                if on_gpu.is_some() {
                    self.meter.extend(pairs.iter().map(|&[x, y]| sweep.cells(paths[x].points, paths[y].points)).sum());
                }
                cpu::sweep::run(&sweep, paths, pairs, &mut self.meter).await?
            }
        };
        if let (Rule::Truncated { levels, .. }, true) = (sweep.rule, sweep.difference) {
            // Level 1 telescopes to the end points. Taken so, it is exactly 0 for a closed loop.
            parallel::map_chunks(&mut outputs, levels, |index, levels| {
                let [x, y] = pairs[index].map(|path| paths[path]);
                let [x_ends, y_ends] = [x, y].map(|path| [path.points.at(0), path.points.last()]);
                levels[0] = x.scale * sweep.static_kernel.double_difference(x_ends, y_ends) * y.scale;
            });
        }
        Ok(outputs)
    }

    async fn norms_of(&mut self, sequences: &[usize], precision: Precision) -> Result<Vec<Norms>> {
        let (count, width) = (self.profiles.len(), self.judge.sweep.rule.outputs());
        let parts = |sequence: usize| [sequence, count + sequence, 2 * count + sequence];
        let mut paths: Vec<usize> = sequences.iter().flat_map(|&sequence| parts(sequence)).collect();
        paths.sort_by_key(|&path| std::cmp::Reverse(self.paths[path].points.len()));
        let outputs = self.sweep(&paths.iter().map(|&path| [path; 2]).collect::<Vec<_>>(), precision).await?;
        let mut of_path = vec![&outputs[..0]; 3 * count];
        paths.iter().zip(outputs.chunks_exact(width)).for_each(|(&path, outputs)| of_path[path] = outputs);
        let norms = |&sequence: &usize| {
            self.judge.norms(&self.profiles[sequence], parts(sequence).map(|path| of_path[path]), precision)
        };
        Ok(sequences.iter().map(norms).collect())
    }

    async fn measure_norms(&mut self) -> Result<()> {
        let all: Vec<usize> = (0..self.profiles.len()).collect();
        self.norms = self.norms_of(&all, self.precision()).await?;
        if self.precision() == Precision::Single {
            let doubtful: Vec<usize> =
                all.iter().copied().filter(|&sequence| !self.trusts([sequence; 2], Precision::Single)).collect();
            for (&sequence, mut norms) in doubtful.iter().zip(self.norms_of(&doubtful, Precision::Double).await?) {
                if norms.underflows {
                    norms.rescale(&mut self.profiles[sequence]);
                    self.paths[sequence].scale = self.profiles[sequence].scale;
                }
                self.norms[sequence] = norms;
            }
            self.recomputed += doubtful.len();
        }
        if let Rule::FiniteDifference { .. } = self.judge.sweep.rule
            && let Some(sequence) =
                self.norms.iter().position(|norms| !(norms.outputs[0] > 0.0 && norms.outputs[0].is_finite()))
        {
            return Err(Error::OutOfRange(format!(
                "the PDE solver diverges on sequence {}: raise the dyadic order, widen the bandwidth or scale the data down",
                self.pairing.local_index(sequence)
            )));
        }
        self.imprecise = all.into_iter().find(|&sequence| !self.trusts([sequence; 2], Precision::Double));
        Ok(())
    }

    fn trusts(&self, [x, y]: [usize; 2], precision: Precision) -> bool {
        let side = |sequence: usize| (&self.profiles[sequence], &self.norms[sequence]);
        self.judge.trusts(side(x), (x != y).then(|| side(y)), precision)
    }

    /// Sweeps on the device, and again in f64 wherever f32 was not enough.
    async fn sweep_accurately(&mut self, pairs: &[[usize; 2]]) -> Result<Vec<f64>> {
        let (precision, width) = (self.precision(), self.judge.sweep.rule.outputs());
        let mut outputs = self.sweep(pairs, precision).await?;
        let (judge, profiles, norms) = (self.judge, &self.profiles, &self.norms);
        let trusted = parallel::map_chunks(&mut outputs, width, |index, outputs| {
            let [x, y] = pairs[index].map(|sequence| (&profiles[sequence], &norms[sequence]));
            outputs.iter().all(|value| value.is_finite()) && judge.trusts(x, Some(y), precision)
        });
        let (places, doubtful): (Vec<usize>, Vec<[usize; 2]>) =
            pairs.iter().copied().enumerate().filter(|&(index, _)| !trusted[index]).unzip();
        if precision == Precision::Single {
            let exact = self.sweep(&doubtful, Precision::Double).await?;
            for (place, exact) in places.into_iter().zip(exact.chunks_exact(width)) {
                outputs[place * width..][..width].copy_from_slice(exact);
            }
            self.recomputed += doubtful.len();
        }
        let beyond_f64 = || doubtful.iter().find(|&&pair| !self.trusts(pair, Precision::Double)).map(|pair| pair[0]);
        self.imprecise = self.imprecise.or_else(beyond_f64);
        Ok(outputs)
    }

    fn overflow(&self, pair: [usize; 2]) -> Error {
        let [x, y] = pair.map(|sequence| self.pairing.local_index(sequence));
        Error::OutOfRange(format!(
            "the kernel of sequences {x} and {y} is beyond the range of f64: normalise it, or scale the data down"
        ))
    }

    fn finish(self) -> Result<()> {
        let local = |sequence: usize| self.pairing.local_index(sequence);
        if self.recomputed > 0 {
            self.device.warn(Warning::Recomputed { count: self.recomputed });
        }
        if let Some(sequence) = self.imprecise {
            self.device.warn(Warning::Imprecise { sequence: local(sequence) });
        }
        if let Some((sequence, level)) =
            self.norms.iter().enumerate().find_map(|(sequence, norms)| Some((sequence, norms.vanished?)))
        {
            self.device.warn(Warning::VanishedLevel { sequence: local(sequence), level });
        }
        if let Rule::FiniteDifference { split } = self.judge.sweep.rule {
            let rhos = self.profiles.iter().map(|profile| profile.largest_step / (split * split) as f64).enumerate();
            if let Some((sequence, rho)) = rhos.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|&(_, rho)| rho > COARSE_RHO)
            {
                self.device.warn(Warning::CoarseSteps { sequence: local(sequence), rho });
            }
        }
        self.meter.finish()
    }
}

/// Turns a sweep's outputs into kernel values.
#[derive(Clone, Copy)]
struct Finisher {
    sweep: Sweep,
    normalize: bool,
    layers: usize,
}

impl Finisher {
    /// Each side is a path's scale and its norms.
    fn finish(self, outputs: &[f64], [(x_scale, x), (y_scale, y)]: [(f64, &Norms); 2], values: &mut [f64]) {
        if let Rule::FiniteDifference { .. } = self.sweep.rule {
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
            if xx == 0.0 || yy == 0.0 {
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
