//! A site whose daemon has tests/support/bad_disk.c between it and its disk.

use std::{fs, path::PathBuf, process::Command, sync::LazyLock};

use crate::daemon::Site;

static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR"));
    let own = folder.join(format!("bad_disk.{}", std::process::id()));
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/bad_disk.c");
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-Wall", "-Werror", source, "-o"]).arg(&own);
    assert!(compiler.status().unwrap().success());
    // Other test processes may be using the library.
    fs::rename(own, folder.join("bad_disk.so")).unwrap();
    folder.join("bad_disk.so")
});

impl Site {
    pub fn on_bad_disk(&self, arguments: &[&str], delay_milliseconds: u64) -> Command {
        let mut command = self.command(arguments);
        command.env("LD_PRELOAD", &*LIBRARY).env("BAD_DISK_FLAGS", self.path("flags"));
        command.env("BAD_DISK_DELAY_MS", delay_milliseconds.to_string());
        command
    }

    pub fn start_on_bad_disk(&mut self, delay_milliseconds: u64) {
        self.spawn(self.on_bad_disk(&["serve"], delay_milliseconds));
        self.wait_for_socket();
    }

    pub fn raise_flag(&self, name: &str) {
        self.write(&format!("flags/{name}"), "");
    }

    pub fn lower_flags(&self) {
        fs::remove_dir_all(self.path("flags")).unwrap();
    }
}
