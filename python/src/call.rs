//! What every call shares: the process's threads and devices, the GIL, Ctrl-C, errors and warnings.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyRuntimeError, PyUserWarning, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use sigwave::prelude::*;
use sigwave::{Error, Warning};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// Work that cannot stop this soon after Ctrl-C, such as compiling a shader, is left to end by itself.
const GRACE: Duration = Duration::from_secs(1);

pyo3::create_exception!(sigwave, SigwaveWarning, PyUserWarning, "A caveat on a result, or a fallback to the CPU.");

/// A forked child has none of its parent's threads, so it must neither use nor drop these. They are never dropped.
struct Process {
    id: u32,
    /// Each call takes a pool to itself, since a thread of a shared one could steal another call's hours of work.
    idle_pools: Mutex<Vec<ThreadPool>>,
    devices: Mutex<HashMap<String, Device>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Process {
    fn take_pool(&self) -> PyResult<ThreadPool> {
        let build = || ThreadPoolBuilder::new().build().map_err(|error| PyRuntimeError::new_err(error.to_string()));
        lock(&self.idle_pools).pop().map_or_else(build, Ok)
    }

    /// Python forks under the GIL, so holding that keeps the lock from being copied while it is taken.
    fn current(_: Python<'_>) -> &'static Self {
        static CURRENT: Mutex<Option<&Process>> = Mutex::new(None);
        let (mut current, id) = (lock(&CURRENT), std::process::id());
        if let Some(process) = current.filter(|process| process.id == id) {
            return process;
        }
        current.insert(Box::leak(Box::new(Self { id, idle_pools: Mutex::default(), devices: Mutex::default() })))
    }

    /// The device, and a warning if it has just fallen back to the CPU.
    fn device(&self, name: &str) -> sigwave::Result<(Device, Option<String>)> {
        let mut devices = lock(&self.devices);
        if let Some(device) = devices.get(name) {
            return Ok((device.clone(), None));
        }
        let device = match (name, devices.get("gpu")) {
            ("cpu", _) => Device::cpu(),
            ("auto", Some(gpu)) => gpu.clone(),
            ("auto", None) => Device::auto().block_on()?,
            (_, _) => match name.parse() {
                Ok(index) => Device::from_adapter(index).block_on()?,
                Err(_) => Device::gpu().block_on()?,
            },
        };
        devices.insert(name.into(), device.clone());
        if name == "auto" && device.is_gpu() {
            devices.insert("gpu".into(), device.clone());
        }
        let fallback = device.fallback_reason().map(|reason| format!("using the CPU backend: {reason}"));
        Ok((device, fallback))
    }
}

pub fn exception(error: Error) -> PyErr {
    let cause = if let Error::File { cause, .. } = &error { cause } else { &error };
    match cause {
        Error::Io { kind, .. } => std::io::Error::new(*kind, error.to_string()).into(),
        Error::NoGpu(_)
        | Error::DeviceLost(_)
        | Error::OutOfMemory
        | Error::IncompleteWork { .. }
        | Error::Driver(_) => PyRuntimeError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

pub fn parameters<T: serde::de::DeserializeOwned>(json: &str) -> PyResult<T> {
    // By way of a value, so that an error gives no position in text that the user never saw.
    serde_json::from_str(json)
        .and_then(serde_json::from_value)
        .map_err(|error| PyValueError::new_err(error.to_string()))
}

pub fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("parameters are plain data")
}

/// Runs `work` on the process's own threads. This one only waits, without the GIL, and watches for signals.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    device: &str,
    work: impl FnOnce(&Device) -> sigwave::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (process, name) = (Process::current(py), device.to_owned());
    let (interrupted, warnings) = (Arc::new(AtomicBool::new(false)), Arc::new(Mutex::new(Vec::new())));
    let (stop, sink, (sender, receiver)) = (Arc::clone(&interrupted), Arc::clone(&warnings), channel());
    let job = move || {
        let (device, fallback) = process.device(&name)?;
        lock(&sink).extend(fallback.map(|message| (message, false)));
        let device = device
            .on_warning(move |warning| {
                lock(&sink).push((warning.to_string(), matches!(warning, Warning::NotConverged { .. })))
            })
            .on_progress(
                move |_| if stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) },
            );
        // After a loss, the next call opens a new device.
        work(&device).inspect_err(|error| {
            if matches!(error, Error::DeviceLost(_)) {
                lock(&process.devices).clear()
            }
        })
    };
    let pool = process.take_pool()?;
    pool.spawn(move || drop(catch_unwind(AssertUnwindSafe(|| sender.send(job()).is_ok()))));

    let outcome = py.detach(move || {
        loop {
            match receiver.recv_timeout(SIGNAL_INTERVAL) {
                Ok(outcome) => {
                    lock(&process.idle_pools).push(pool);
                    return outcome.map_err(exception);
                }
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("sigwave panicked, which is a bug"));
                }
                Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals()).inspect_err(|_| {
                    interrupted.store(true, Ordering::Relaxed);
                    drop(receiver.recv_timeout(GRACE));
                })?,
            }
        }
    });
    let warnings = std::mem::take(&mut *lock(&warnings));
    for (message, unconverged) in warnings {
        let category = match unconverged {
            true => py.import("sklearn.exceptions")?.getattr("ConvergenceWarning")?,
            false => py.get_type::<SigwaveWarning>().into_any(),
        };
        py.import("warnings")?.call_method1("warn", (message, category))?;
    }
    outcome
}

/// Like [`run`], for work that needs no device.
pub fn run_on_host<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> sigwave::Result<T> + Send + 'static,
) -> PyResult<T> {
    run(py, "cpu", |_| work())
}

/// Called before a fork. A child that inherits an open driver can hang when it exits, as Mesa waits for
/// threads that only the parent has.
#[pyfunction]
pub fn close_devices(py: Python<'_>) {
    lock(&Process::current(py).devices).retain(|_, device| !device.is_gpu());
}

/// The description as JSON, and the dispatches so far.
#[pyfunction]
pub fn device_info(py: Python<'_>, device: &str) -> PyResult<(String, u64)> {
    run(py, device, |device| Ok((json(&device.info()), device.usage().dispatches)))
}

#[pyfunction]
pub fn adapters(py: Python<'_>) -> PyResult<String> {
    run_on_host(py, || Ok(json(&Device::adapters().block_on())))
}
