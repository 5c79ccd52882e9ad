//! Calling the library: without the GIL, with an ear for Ctrl-C, and never across a fork.

use std::{
    cell::RefCell,
    mem::ManuallyDrop,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant},
};

use pyo3::prelude::*;
use suffixd::{ErrorKind, Event, Parameter, Reason};

use crate::name::Name;

const PROGRESS_INTERVAL: Duration = Duration::from_millis(50);

/// How many forks lie between the first process and this one.
static FORKS: AtomicU32 = AtomicU32::new(0);

thread_local! {
    /// What a signal handler or a callback has raised during this thread's call.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

#[pyfunction]
pub fn after_fork() {
    FORKS.fetch_add(1, Relaxed);
}

/// An exception of `suffixd.errors`.
pub fn exception(py: Python, class: &str, message: &str) -> PyErr {
    let made = py.import("suffixd.errors").and_then(|it| it.call_method1(class, (message,)));
    made.map_or_else(|cause| cause, PyErr::from_value)
}

/// Why a call has failed.
pub enum Failure {
    Library(suffixd::Error),
    /// A `RequestError`.
    Refused(String),
}

pub type Outcome<T> = Result<T, Failure>;

impl From<suffixd::Error> for Failure {
    fn from(error: suffixd::Error) -> Self {
        Self::Library(error)
    }
}

impl Failure {
    fn raised(self, py: Python) -> PyErr {
        match self {
            Self::Refused(message) => exception(py, "RequestError", &message),
            Self::Library(error) => exception_of(py, &error),
        }
    }
}

/// A parameter as the keyword argument that sets it.
fn as_argument(Parameter { name, value, .. }: Parameter) -> String {
    match (name, value) {
        ("lines", _) => "grep()".into(),
        ("socket", _) => "connect()".into(),
        ("data", _) => "open()".into(),
        (_, None) => format!("{name}="),
        (_, Some("true")) => format!("{name}=True"),
        (_, Some(value)) => format!("{name}={value:?}"),
    }
}

fn exception_of(py: Python, error: &suffixd::Error) -> PyErr {
    let class = match error.kind() {
        ErrorKind::NoKey => "NotFoundError",
        ErrorKind::Range => "RangeError",
        ErrorKind::Conflict => "ConflictError",
        ErrorKind::Limit => "LimitError",
        ErrorKind::Timeout => "TimeLimitError",
        ErrorKind::Corrupt => "CorruptError",
        ErrorKind::Io => "StorageError",
        ErrorKind::ExecAbort => "TransactionError",
        ErrorKind::Internal => "InternalError",
        _ => "RequestError",
    };
    let raised = exception(py, class, &error.worded(as_argument));
    let name = |bytes: &[u8]| Name(bytes.into());
    let own = raised.value(py);
    let described = match error.reason() {
        Reason::MissingKey(key) | Reason::KeyExists(key) => own.setattr("key", name(key)),
        Reason::MissingDocument(document) => own.setattr("document", name(document)),
        Reason::OtherVersion { current, .. } => own.setattr("version", current),
        Reason::Outside { length, .. } => own.setattr("length", length),
        Reason::MissingFields(fields) => own.setattr("fields", fields),
        Reason::NotKept { oldest, .. } => own.setattr("version", oldest),
        Reason::HeldByTags(tags) => own.setattr("tags", tags),
        Reason::Setting(setting) => own.setattr("setting", setting),
        Reason::Step { number, cause, .. } => {
            raised.set_cause(py, Some(exception_of(py, cause)));
            own.setattr("step", number)
        }
        _ => Ok(()),
    };
    described.err().unwrap_or(raised)
}

/// Runs some Python in the middle of a call, and keeps what it raises for that call's end.
fn meanwhile(work: impl FnOnce(Python) -> PyResult<()>) {
    if let Some(Err(raised)) = Python::try_attach(work) {
        RAISED.set(RAISED.take().or(Some(raised)));
    }
}

pub fn call<T: Send>(py: Python, work: impl FnOnce() -> Outcome<T> + Send) -> PyResult<T> {
    let caller = thread::current().id();
    let should_stop = move || {
        if thread::current().id() == caller {
            meanwhile(|py| py.check_signals());
        }
        RAISED.with_borrow(Option::is_some)
    };
    let outcome = py.detach(|| {
        suffixd::with_wording(as_argument, || suffixd::interruptible(should_stop, work))
    });
    RAISED.take().map_or_else(|| outcome.map_err(|failure| failure.raised(py)), Err)
}

/// Has `listener` called with a kind, a sentence, the bytes so far and their total.
pub fn observer(listener: Py<PyAny>) -> impl Fn(Event) + Send + Sync + 'static {
    let last_shown = Mutex::new(None::<Instant>);
    move |event| {
        let arguments = match event {
            Event::Note(sentence) => ("note", sentence, 0, None),
            Event::Indexing { bytes, .. } => ("indexing", "", bytes, None),
            Event::Reading { bytes, total, .. } => {
                let mut last = last_shown.lock().unwrap_or_else(PoisonError::into_inner);
                if last.is_some_and(|last| last.elapsed() < PROGRESS_INTERVAL) {
                    return;
                }
                *last = Some(Instant::now());
                ("reading", "", bytes, total)
            }
            _ => return,
        };
        meanwhile(|py| listener.call1(py, arguments).map(drop));
    }
}

/// A value that belongs to the process that made it. A forked child has none of its threads, and
/// shares its sockets, so there it is neither used nor dropped.
pub struct Owned<T> {
    value: ManuallyDrop<T>,
    forks: u32,
}

impl<T> Owned<T> {
    pub fn new(value: T) -> Self {
        Self { value: ManuallyDrop::new(value), forks: FORKS.load(Relaxed) }
    }

    pub fn is_ours(&self) -> bool {
        self.forks == FORKS.load(Relaxed)
    }

    pub fn get(&self, py: Python) -> PyResult<&T> {
        let message = "this handle was made before a fork; in the child, connect to a daemon anew";
        self.is_ours().then_some(&*self.value).ok_or_else(|| exception(py, "ForkError", message))
    }

    pub fn call<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&T) -> Outcome<R> + Send,
    ) -> PyResult<R>
    where
        T: Sync,
    {
        let value = self.get(py)?;
        call(py, || work(value))
    }
}

/// The same for a value that one call at a time changes, and that the last one uses up.
pub struct Exclusive<T>(Owned<Mutex<Option<T>>>);

impl<T: Send> Exclusive<T> {
    pub fn new(value: T) -> Self {
        Self(Owned::new(Mutex::new(Some(value))))
    }

    fn with_slot<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Option<T>) -> Option<Outcome<R>> + Send,
    ) -> PyResult<R> {
        self.0.call(py, |slot| {
            let outcome = work(&mut slot.lock().unwrap_or_else(PoisonError::into_inner));
            outcome.unwrap_or_else(|| Err(Failure::Refused("it has ended already".into())))
        })
    }

    pub fn call<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut T) -> Outcome<R> + Send,
    ) -> PyResult<R> {
        self.with_slot(py, |slot| slot.as_mut().map(work))
    }

    pub fn finish<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(T) -> Outcome<R> + Send,
    ) -> PyResult<R> {
        self.with_slot(py, |slot| slot.take().map(work))
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        if self.is_ours() {
            // SAFETY: nothing uses the value after this, its only drop.
            unsafe { ManuallyDrop::drop(&mut self.value) }
        }
    }
}
