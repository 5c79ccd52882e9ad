//! How is long work shared among the cores, ended early, and watched for stalls?
//!
//! Nothing here knows of texts, so every other folder may use it.

pub(crate) mod heartbeat;
pub(crate) mod interrupt;
pub(crate) mod memory;
pub(crate) mod ordering;
pub(crate) mod parallel;
pub(crate) mod pool;
