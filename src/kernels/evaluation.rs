//! One exact-kernel call from start to finish: self-kernels, then the other pairs, then warnings.

use super::finish::Finisher;
use super::norms::{Judge, Norms, Precision};
use super::profile::Profile;
use super::region::Region;
use crate::gpu::Frame;
use crate::gpu::sweep::Sweeper;
use crate::limits::allocate;
use crate::parameters::{Path, Rule, Sweep};
use crate::progress::Meter;
use crate::sequences::Points;
use crate::sorting::largest_first;
use crate::warning::Place;
use crate::{Device, Error, Kernel, Result, Sequences, Warning, cpu, parallel};

/// A PDE solver whose estimated error is above this earns a warning.
const SOLVER_TOLERANCE: f64 = 0.01;

/// Up to this many pairs are swept along with the self-kernels, which saves a small call half its latency.
const MAX_RIDERS: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Output {
    Sum,
    Levels,
}

/// Sweeps on either backend, and counts the work.
struct Backends<'a> {
    sweep: Sweep,
    gpu: Option<Sweeper<'a>>,
    meter: Meter,
}

impl Backends<'_> {
    fn precision(&self) -> Precision {
        if self.gpu.is_some() { Precision::Single } else { Precision::Double }
    }

    async fn sweep(&mut self, paths: &[Path<'_>], pairs: &[[usize; 2]], precision: Precision) -> Result<Vec<f64>> {
        let sweep = self.sweep;
        let mut outputs = match &mut self.gpu {
            _ if pairs.is_empty() => Vec::new(),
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
}

pub(super) struct Evaluation<'a> {
    device: &'a Device,
    backends: Backends<'a>,
    judge: Judge,
    finisher: Finisher,
    /// Whether the result needs the self-kernels. If not, they serve only to estimate its error.
    needs_self_kernels: bool,
    /// The sequences of x, which come before any of y.
    rows: usize,
    paths: Vec<Path<'a>>,
    steps: Vec<usize>,
    profiles: Vec<Profile>,
    /// Empty until they are measured.
    norms: Vec<Norms>,
    recomputed: usize,
    imprecise: Option<usize>,
}

impl<'a> Evaluation<'a> {
    /// Prepares to compute `whole`, in one piece or in several.
    pub(super) fn new(
        kernel: Kernel,
        device: &'a Device,
        (x, y): (&'a Sequences, Option<&'a Sequences>),
        whole: &Region,
        output: Output,
    ) -> Result<Self> {
        kernel.validate()?;
        y.map_or(Ok(()), |y| y.check_channels(x.channels()))?;
        let (sweep, normalize) = (kernel.sweep(), kernel.normalizes());
        let sets = || [x].into_iter().chain(y);
        let frame = Frame::new(sweep.static_kernel, &sets().map(Sequences::all_points).collect::<Vec<_>>());
        let sequences: Vec<Points<'_>> = sets().flat_map(Sequences::each).collect();
        let profile = |index: usize| Profile::new(&sweep, &frame, sequences[index], Place::of(index, x.len()));
        let profiles = parallel::map(sequences.len(), profile).into_iter().collect::<Result<Vec<_>>>()?;
        let paths: Vec<_> =
            sequences.iter().zip(&profiles).map(|(&points, profile)| Path { points, scale: profile.scale }).collect();
        let steps: Vec<_> = sequences.iter().map(|&points| sweep.steps(points)).collect();

        let judge = Judge { sweep, floor: frame.floor(), by_level: normalize || output == Output::Levels };
        let needs_self_kernels = judge.by_level || y.is_none();
        let probes = sequences
            .iter()
            .zip(&profiles)
            .flat_map(|(&points, profile)| profile.probes(&sweep, points, needs_self_kernels));
        let meter =
            device.meter("kernel", probes.map(|probe| sweep.cells(probe, probe)).sum::<f64>() + whole.cells(&steps));
        let gpu = device
            .backend()
            .map(|context| Sweeper::new(context, sweep, frame, &paths, whole.cells(&steps)))
            .transpose()?;
        let layers = if output == Output::Levels { sweep.rule.outputs() + 1 } else { 1 };
        Ok(Self {
            device,
            backends: Backends { sweep, gpu, meter },
            judge,
            finisher: Finisher { rule: sweep.rule, normalize, layers },
            needs_self_kernels,
            rows: x.len(),
            paths,
            steps,
            profiles,
            norms: Vec::new(),
            recomputed: 0,
            imprecise: None,
        })
    }

    /// A region's values, flattened; with [`Output::Levels`], one such for each level.
    pub(super) async fn values(&mut self, region: &Region) -> Result<Vec<f64>> {
        let (mut shape, layers) = (region.shape(), self.finisher.layers);
        shape.splice(..0, (layers > 1).then_some(layers));
        let mut result = allocate("a kernel matrix", &shape, "take it block by block, or write it to a .npy file")?;
        let (mut groups, mut swept) = (region.groups(&self.steps).peekable(), None);
        if self.norms.is_empty() {
            swept = self
                .measure_norms(groups.peek().filter(|pairs| pairs.len() <= MAX_RIDERS).map_or(&[], Vec::as_slice))
                .await?;
        }
        let diagonal: Vec<_> = region.diagonal().map(|sequence| [sequence; 2]).collect();
        let outputs: Vec<_> = self.norms[region.diagonal()].iter().flat_map(|norms| &norms.outputs).copied().collect();
        self.store(region, &diagonal, &outputs, &mut result)?;
        for pairs in groups {
            let outputs = self.sweep_accurately(&pairs, swept.take()).await?;
            self.store(region, &pairs, &outputs, &mut result)?;
        }
        Ok(result)
    }

    fn store(&self, region: &Region, pairs: &[[usize; 2]], outputs: &[f64], result: &mut [f64]) -> Result<()> {
        let (finisher, paths, norms) = (self.finisher, &self.paths, &self.norms);
        let (layers, width) = (finisher.layers, finisher.rule.outputs());
        let mut values = vec![0.0; pairs.len() * layers];
        parallel::map_chunks(&mut values, layers, |index, values| {
            let sides = pairs[index].map(|sequence| (paths[sequence].scale, &norms[sequence]));
            finisher.finish(&outputs[index * width..][..width], sides, values);
        });
        let layer_size = result.len() / layers;
        for (&pair, values) in pairs.iter().zip(values.chunks_exact(layers)) {
            if !values.iter().all(|value| value.is_finite()) {
                let [x, y] = pair.map(|sequence| Place::of(sequence, self.rows));
                return Err(Error::OutOfRange(format!(
                    "the kernel of {x} and {y} is beyond the range of f64: normalise it, or scale the data down"
                )));
            }
            for (layer, &value) in result.chunks_exact_mut(layer_size).zip(values) {
                region.places(pair).into_iter().for_each(|place| layer[place] = value);
            }
        }
        Ok(())
    }

    /// The sequences' norms, and the outputs of the pairs that ride along.
    async fn norms_of(
        &mut self,
        sequences: &[usize],
        riders: &[[usize; 2]],
        precision: Precision,
    ) -> Result<(Vec<Norms>, Vec<f64>)> {
        let (sweep, width) = (self.judge.sweep, self.judge.sweep.rule.outputs());
        let mut probes = Vec::with_capacity(3 * sequences.len());
        for (path, profile) in sequences.iter().map(|&sequence| (self.paths[sequence], &self.profiles[sequence])) {
            probes.extend(
                profile.probes(&sweep, path.points, self.needs_self_kernels).map(|points| Path { points, ..path }),
            );
        }
        let mut pairs: Vec<_> = (0..probes.len()).map(|probe| [probe; 2]).collect();
        for pair in riders {
            pairs.push([probes.len(), probes.len() + 1]);
            probes.extend(pair.map(|sequence| self.paths[sequence]));
        }
        let pairs = largest_first(&pairs, |&[probe, _]| probes[probe].points.len());
        let outputs = self.backends.sweep(&probes, &pairs, precision).await?;
        let mut of_probe = vec![&outputs[..0]; probes.len()];
        pairs.iter().zip(outputs.chunks_exact(width)).for_each(|(&[probe, _], outputs)| of_probe[probe] = outputs);
        let norms = |(&sequence, &outputs)| self.judge.norms(&self.profiles[sequence], outputs, precision);
        Ok((
            sequences.iter().zip(of_probe.as_chunks::<3>().0).map(norms).collect(),
            of_probe[3 * sequences.len()..].concat(),
        ))
    }

    /// Returns the riders' outputs, if there are any and they still hold.
    async fn measure_norms(&mut self, riders: &[[usize; 2]]) -> Result<Option<Vec<f64>>> {
        let (all, precision) = ((0..self.paths.len()).collect::<Vec<_>>(), self.backends.precision());
        let (mut norms, mut swept) = self.norms_of(&all, riders, precision).await?;
        let doubts = |norms: &[Norms], profiles: &[Profile], judge: Judge, precision| {
            let doubtful = |&sequence: &usize| !judge.trusts((&profiles[sequence], &norms[sequence]), None, precision);
            all.iter().copied().filter(doubtful).collect::<Vec<_>>()
        };
        if precision == Precision::Single {
            let doubtful = doubts(&norms, &self.profiles, self.judge, precision);
            for (&sequence, mut exact) in doubtful.iter().zip(self.norms_of(&doubtful, &[], Precision::Double).await?.0)
            {
                if exact.underflows {
                    swept.clear();
                    exact.rescale(&mut self.profiles[sequence]);
                    self.paths[sequence].scale = self.profiles[sequence].scale;
                }
                norms[sequence] = exact;
            }
            self.recomputed += doubtful.len();
        }
        let diverges = |norms: &Norms| !(norms.outputs[0] > 0.0 && norms.outputs[0].is_finite());
        if let Some(sequence) = norms.iter().position(diverges).filter(|_| self.judge.sweep.rule.solves_pde()) {
            return Err(Error::OutOfRange(format!(
                "the PDE solver diverges or overflows on {}: widen the bandwidth, scale the data down, \
                 or raise the polynomial or dyadic order",
                Place::of(sequence, self.rows)
            )));
        }
        self.imprecise = doubts(&norms, &self.profiles, self.judge, Precision::Double).first().copied();
        self.norms = norms;
        Ok(Some(swept).filter(|outputs| !outputs.is_empty()))
    }

    /// Sweeps on the device unless that is done, and again in f64 wherever f32 was not enough.
    async fn sweep_accurately(&mut self, pairs: &[[usize; 2]], swept: Option<Vec<f64>>) -> Result<Vec<f64>> {
        let (precision, width) = (self.backends.precision(), self.judge.sweep.rule.outputs());
        let mut outputs = match swept {
            Some(outputs) => outputs,
            None => self.backends.sweep(&self.paths, pairs, precision).await?,
        };
        let (judge, profiles, norms) = (self.judge, &self.profiles, &self.norms);
        let trusts = |pair: [usize; 2], precision| {
            let [x, y] = pair.map(|sequence| (&profiles[sequence], &norms[sequence]));
            judge.trusts(x, Some(y), precision)
        };
        let trusted = parallel::map_chunks(&mut outputs, width, |index, outputs| {
            outputs.iter().all(|value| value.is_finite()) && trusts(pairs[index], precision)
        });
        let (places, doubtful): (Vec<usize>, Vec<[usize; 2]>) =
            pairs.iter().copied().enumerate().filter(|&(index, _)| !trusted[index]).unzip();
        if precision == Precision::Single {
            let exact = self.backends.sweep(&self.paths, &doubtful, Precision::Double).await?;
            for (place, exact) in places.into_iter().zip(exact.chunks_exact(width)) {
                outputs[place * width..][..width].copy_from_slice(exact);
            }
            self.recomputed += doubtful.len();
        }
        let beyond_f64 = || doubtful.iter().find(|&&pair| !trusts(pair, Precision::Double)).map(|pair| pair[0]);
        self.imprecise = self.imprecise.or_else(beyond_f64);
        Ok(outputs)
    }

    /// Gives the warnings, once all regions are done.
    pub(super) fn finish(&self) -> Result<()> {
        let place = |sequence: usize| Place::of(sequence, self.rows);
        if self.recomputed > 0 {
            self.device.warn(Warning::Recomputed { count: self.recomputed });
        }
        if let Some(Place { index, in_y }) = self.imprecise.map(place) {
            self.device.warn(Warning::Imprecise { sequence: index, in_y });
        }
        if let Some((Place { index, in_y }, level)) =
            self.norms.iter().enumerate().find_map(|(sequence, norms)| Some((place(sequence), norms.vanished?)))
        {
            self.device.warn(Warning::VanishedLevel { sequence: index, in_y, level });
        }
        let errors = self.norms.iter().map(|norms| norms.solver_error).enumerate();
        if let Some((sequence, error)) =
            errors.filter(|&(_, error)| error > SOLVER_TOLERANCE).max_by(|a, b| a.1.total_cmp(&b.1))
        {
            let Place { index, in_y } = place(sequence);
            self.device.warn(Warning::CoarseSteps { sequence: index, in_y, error });
        }
        self.backends.meter.finish()
    }
}
