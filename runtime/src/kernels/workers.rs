//! Threads for array work, started on first use.
//!
//! Jobs are short and come back to back, so a sleeping thread's wake-up can cost as much as the job. A rayon
//! scope would make the caller wait for every helper to wake, and then sleep itself. Here the caller and the
//! helpers claim tasks from one counter, the caller waits only for tasks that were claimed, and both sides
//! spin briefly before they sleep.
//!
//! Invariant: a batch's job is called only for a claimed task, and its caller does not return or unwind
//! until every task has finished. A helper that wakes late finds nothing to claim.

use std::any::Any;
use std::num::NonZero;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

/// A mistyped count should not flood the system with threads.
const MAX_THREADS: usize = 256;

/// More spans than threads, so that a late or slow thread holds up only a small share.
const SPANS_PER_THREAD: usize = 4;

/// How long a thread with nothing to do stays awake: a few times the cost of waking it.
const SPIN_TIME: Duration = Duration::from_micros(100);

/// A number of threads, the calling one included, and the pool that holds the others.
#[derive(Debug)]
pub struct Workers {
    requested: Option<usize>,
    count: OnceLock<usize>,
    /// Holds `None` if the system refused the threads; the caller then does all the work.
    pool: OnceLock<Option<Pool>>,
}

impl Workers {
    /// `None` means all cores. Starts no thread and makes no system call.
    pub fn new(threads: Option<usize>) -> Self {
        Self { requested: threads, count: OnceLock::new(), pool: OnceLock::new() }
    }

    /// How many threads share a job; at least one.
    pub fn count(&self) -> usize {
        let cores = || thread::available_parallelism().map_or(1, NonZero::get);
        *self.count.get_or_init(|| self.requested.unwrap_or_else(cores).clamp(1, MAX_THREADS))
    }

    /// How many jobs have been shared among threads.
    pub fn shared_jobs(&self) -> usize {
        self.pool.get().and_then(Option::as_ref).map_or(0, |pool| pool.issued.load(Ordering::Relaxed))
    }

    /// Splits `0..len` into contiguous spans and returns once `job` has run on each, in any order.
    ///
    /// A panic in `job` resumes on the calling thread.
    pub fn for_each_span(&self, len: usize, job: impl Fn(Range<usize>) + Sync) {
        if len <= 1 || self.count() == 1 {
            return job(0..len);
        }
        let span = len.div_ceil(self.count() * SPANS_PER_THREAD);
        self.run(len.div_ceil(span), &|task| job(task * span..len.min((task + 1) * span)));
    }

    /// Calls `job` on each item. Items are handed out in order and may finish in any.
    pub(super) fn for_each_item<T: Send>(
        &self,
        items: impl ExactSizeIterator<Item = T> + Send,
        job: impl Fn(T) + Sync,
    ) {
        let tasks = items.len();
        let items = Mutex::new(items);
        self.run(tasks, &|_| {
            let item = items.lock().unwrap_or_else(PoisonError::into_inner).next();
            item.map(&job);
        });
    }

    #[cfg(test)]
    pub(super) fn has_started(&self) -> bool {
        self.pool.get().is_some()
    }

    fn run(&self, tasks: usize, job: &Job<'_>) {
        if tasks > 1
            && self.count() > 1
            && let Some(pool) = self.pool.get_or_init(|| Pool::start(self.count() - 1))
        {
            pool.run(tasks, job);
        } else {
            (0..tasks).for_each(job);
        }
    }
}

type Job<'a> = dyn Fn(usize) + Sync + 'a;

#[derive(Debug)]
struct Pool {
    helpers: rayon::ThreadPool,
    /// Counts batches. Spinning helpers watch it to learn that the pool has new work.
    issued: Arc<AtomicUsize>,
}

impl Pool {
    fn start(helpers: usize) -> Option<Self> {
        let builder = rayon::ThreadPoolBuilder::new().thread_name(|index| format!("tercel-worker-{index}"));
        Some(Self { helpers: builder.num_threads(helpers).build().ok()?, issued: Arc::default() })
    }

    fn run(&self, tasks: usize, job: &Job<'_>) {
        let batch = Arc::new(Batch {
            // SAFETY: only the lifetime changes, and by the invariant the pointer is not followed after it.
            job: unsafe { std::mem::transmute::<*const Job<'_>, *const Job<'static>>(job) },
            tasks,
            claimed: AtomicUsize::new(0),
            finished: AtomicUsize::new(0),
            panic: Mutex::new(None),
            caller: thread::current(),
        });
        let number = self.issued.fetch_add(1, Ordering::Relaxed) + 1;
        for _ in 0..self.helpers.current_num_threads().min(tasks - 1) {
            let (batch, issued) = (Arc::clone(&batch), Arc::clone(&self.issued));
            self.helpers.spawn(move || {
                batch.work();
                spin_until(|| issued.load(Ordering::Relaxed) != number);
            });
        }
        batch.work();
        spin_until(|| batch.is_finished());
        while !batch.is_finished() {
            thread::park();
        }
        if let Some(payload) = batch.panic.lock().unwrap_or_else(PoisonError::into_inner).take() {
            resume_unwind(payload);
        }
    }
}

/// One job, to be called once for each of `0..tasks`.
struct Batch {
    job: *const Job<'static>,
    tasks: usize,
    claimed: AtomicUsize,
    finished: AtomicUsize,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
    caller: Thread,
}

// SAFETY: `job` stands for a shared reference to a `Sync` closure, and the other fields are `Send`.
unsafe impl Send for Batch {}
// SAFETY: `job` stands for a shared reference to a `Sync` closure, and the other fields are `Sync`.
unsafe impl Sync for Batch {}

impl Batch {
    /// Runs tasks until none is left to claim. Never unwinds.
    fn work(&self) {
        loop {
            let task = self.claimed.fetch_add(1, Ordering::Relaxed);
            if task >= self.tasks {
                return;
            }
            // SAFETY: this task is claimed and unfinished, so the caller still borrows the job.
            let outcome = catch_unwind(AssertUnwindSafe(|| unsafe { (*self.job)(task) }));
            if let Err(payload) = outcome {
                let earlier = self.panic.lock().unwrap_or_else(PoisonError::into_inner).replace(payload);
                // Dropping a payload runs arbitrary code, which could unwind.
                std::mem::forget(earlier);
            }
            if self.finished.fetch_add(1, Ordering::Release) + 1 == self.tasks {
                self.caller.unpark();
            }
        }
    }

    fn is_finished(&self) -> bool {
        self.finished.load(Ordering::Acquire) == self.tasks
    }
}

/// Waits for `ready`, but gives up after [`SPIN_TIME`].
fn spin_until(ready: impl Fn() -> bool) {
    let start = Instant::now();
    while !ready() && start.elapsed() < SPIN_TIME {
        // When threads outnumber free cores, the one being waited for may need this core.
        thread::yield_now();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn spans_cover_each_index_once() {
        for threads in [0, 1, 2, 5] {
            let workers = Workers::new(Some(threads));
            for len in (0..50).chain([1000, 4097]) {
                let spans = Mutex::new(Vec::new());
                workers.for_each_span(len, |span| spans.lock().unwrap().push(span));
                let mut spans = spans.into_inner().unwrap();
                spans.sort_by_key(|span| span.start);
                assert!(spans.into_iter().flatten().eq(0..len));
            }
            assert_eq!(workers.has_started(), threads > 1);
        }
    }

    #[test]
    fn a_job_may_issue_jobs() {
        let (workers, total) = (Workers::new(Some(3)), AtomicUsize::new(0));
        workers.for_each_span(10, |outer| {
            workers
                .for_each_span(10, |inner| _ = total.fetch_add(outer.len() * inner.len(), Ordering::Relaxed));
        });
        assert_eq!(total.into_inner(), 100);
    }

    #[test]
    fn a_panic_in_a_helper_reaches_the_caller_and_spares_the_pool() {
        let (workers, caller, both_working) =
            (Workers::new(Some(2)), thread::current().id(), Barrier::new(2));
        let job = |_| {
            both_working.wait();
            assert_eq!(thread::current().id(), caller);
        };
        assert!(catch_unwind(AssertUnwindSafe(|| workers.for_each_span(2, job))).is_err());
        workers.for_each_span(2, |_| _ = both_working.wait());
    }
}
