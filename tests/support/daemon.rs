//! The real binary on a data directory of its own, for tests and benchmarks.

// Each crate uses a part of it.
#![allow(dead_code)]

use std::{
    collections::HashMap,
    fs::{self, File},
    io::{Read, Write},
    os::unix::net::UnixStream,
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Output, Stdio},
    time::{Duration, Instant},
};

use redis::{Connection, FromRedisValue, ToRedisArgs, Value};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

/// The benchmark waits for large texts.
const PATIENCE: Duration = Duration::from_secs(match env!("CARGO_CRATE_NAME").as_bytes() {
    b"speed" => 600,
    _ => 60,
});

/// A folder with a settings file and a data directory, and the daemon on it if one runs.
pub struct Site {
    folder: TempDir,
    daemon: Option<Child>,
}

/// `call!(client, "SA.COUNT", "key", "an")` gives the reply as the type that is asked for.
#[macro_export]
macro_rules! call {
    ($client:expr, $name:expr $(, $argument:expr)* $(,)?) => {
        $client.call(&redis::cmd($name)$(.arg($argument))*)
    };
}

pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub fn tamper(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

pub fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

impl Site {
    pub fn new(settings: &str) -> Self {
        let site = Self { folder: tempfile::tempdir().unwrap(), daemon: None };
        site.write("settings.toml", settings);
        site
    }

    pub fn serving(settings: &str) -> Self {
        let mut site = Self::new(settings);
        site.start(&[]);
        site
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn socket(&self) -> PathBuf {
        self.path("data/suffixd.sock")
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    /// Any program, in this folder, with the environment that points suffixd here.
    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.folder).stdin(Stdio::null());
        command.env("SUFFIXD_DATA", self.path("data")).env_remove("SUFFIXD_SOCKET");
        command.env("SUFFIXD_CONFIG", self.path("settings.toml")).env_remove("SUFFIXD_CACHE");
        command
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_suffixd"));
        command.args(arguments);
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// The standard output of a verb that must succeed.
    pub fn output(&self, arguments: &[&str]) -> Vec<u8> {
        let output = self.run(arguments);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{arguments:?}: {said}");
        output.stdout
    }

    pub fn text(&self, arguments: &[&str]) -> String {
        String::from_utf8(self.output(arguments)).unwrap()
    }

    /// The standard output and the standard error of a verb that must succeed.
    pub fn outputs(&self, line: &str) -> (String, String) {
        let output = self.run(&words(line));
        let said = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success(), "{line}: {said}");
        (String::from_utf8(output.stdout).unwrap(), said)
    }

    /// The standard error of a verb that must end with `status` and print no result.
    pub fn failure(&self, status: i32, arguments: &[&str]) -> String {
        let output = self.run(arguments);
        let said = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(status), "{arguments:?}: {said}");
        assert!(output.stdout.is_empty(), "{arguments:?} printed a result");
        said
    }

    /// Starts `serve` without waiting for it.
    pub fn spawn(&mut self, mut command: Command) {
        assert!(self.daemon.is_none());
        let log = File::create(self.path("daemon.log")).unwrap();
        self.daemon = Some(command.stderr(log).spawn().unwrap());
    }

    pub fn start(&mut self, arguments: &[&str]) {
        self.spawn(self.command(&[&["serve"], arguments].concat()));
        self.wait_for_socket();
    }

    pub fn wait_for_socket(&mut self) {
        wait_until("the daemon listens", || {
            let status = self.daemon.as_mut().unwrap().try_wait().unwrap();
            assert!(status.is_none(), "the daemon ended: {}", self.log());
            UnixStream::connect(self.socket()).is_ok()
        });
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.path("daemon.log")).unwrap()).into()
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(self.daemon.as_ref().unwrap())
    }

    pub fn signal(&mut self, signal: Signal) -> ExitStatus {
        kill_process(self.pid(), signal).unwrap();
        self.wait()
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_until("the daemon ends", || {
            self.daemon.as_mut().unwrap().try_wait().unwrap().is_some()
        });
        self.daemon.take().unwrap().wait().unwrap()
    }

    pub fn stop(&mut self) {
        assert!(self.signal(Signal::TERM).success(), "{}", self.log());
    }

    pub fn kill(&mut self) {
        self.signal(Signal::KILL);
    }

    pub fn client(&self) -> Client {
        Client::connect(&self.socket(), "")
    }

    /// Sends bytes, closes that direction, and returns all that comes back.
    pub fn exchange(&self, bytes: &[u8]) -> String {
        let mut stream = UnixStream::connect(self.socket()).unwrap();
        // The daemon may hang up on a bad request before it has read all of it.
        drop(stream.write_all(bytes).and_then(|()| stream.shutdown(std::net::Shutdown::Write)));
        let mut replies = Vec::new();
        drop(stream.read_to_end(&mut replies));
        String::from_utf8_lossy(&replies).into()
    }

    /// Every file under the data directory.
    pub fn files(&self) -> Vec<PathBuf> {
        let (mut files, mut folders) = (Vec::new(), vec![self.path("data")]);
        while let Some(folder) = folders.pop() {
            for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|it| it.path()) {
                if path.is_dir() {
                    folders.push(path);
                } else if path.is_file() {
                    files.push(path);
                }
            }
        }
        files.sort();
        files
    }

    /// The last file, by name, whose path ends like this.
    pub fn file(&self, ending: &str) -> PathBuf {
        self.files().into_iter().rfind(|path| path.to_str().unwrap().ends_with(ending)).unwrap()
    }

    /// The output of a shell script that must succeed, with this suffixd on its path.
    pub fn shell(&self, script: &str) -> String {
        let own = Path::new(env!("CARGO_BIN_EXE_suffixd")).parent().unwrap().display();
        let mut shell = self.program("bash");
        shell.env("PATH", format!("{own}:{}", std::env::var("PATH").unwrap()));
        let output = shell.args(["-e", "-o", "pipefail", "-c", script]).output().unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).into()
    }

    fn number_in_proc(&self, file: &str, field: &str) -> u64 {
        let lines = fs::read_to_string(format!("/proc/{}/{file}", self.pid().as_raw_nonzero()));
        let lines = lines.unwrap();
        let line = lines.lines().find_map(|line| line.strip_prefix(field)).unwrap();
        line.trim_matches(|it: char| !it.is_ascii_digit()).parse().unwrap()
    }

    /// A line of the daemon's status, such as `VmRSS`, in bytes.
    pub fn memory(&self, field: &str) -> u64 {
        self.number_in_proc("status", field) << 10
    }

    /// Has `VmHWM` start anew from the memory that it holds now.
    pub fn forget_peak(&self) {
        fs::write(format!("/proc/{}/clear_refs", self.pid().as_raw_nonzero()), "5").unwrap();
    }

    /// What the daemon has written to files: the larger of what it has handed to the kernel, and
    /// of the blocks that this has dirtied. Its replies count among the first.
    pub fn written_bytes(&self) -> u64 {
        self.number_in_proc("io", "wchar").max(self.number_in_proc("io", "write_bytes"))
    }

    pub fn disk_bytes(&self) -> u64 {
        let blocks =
            |path| fs::metadata(path).map(|it| std::os::unix::fs::MetadataExt::blocks(&it));
        self.files().into_iter().flat_map(blocks).sum::<u64>() * 512
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if let Some(mut daemon) = self.daemon.take() {
            drop((daemon.kill(), daemon.wait()));
        }
    }
}

pub struct Client(pub Connection);

impl Client {
    pub fn connect(socket: &Path, query: &str) -> Self {
        let address = format!("redis+unix://{}{query}", socket.display());
        Self(redis::Client::open(address).unwrap().get_connection().unwrap())
    }

    /// An error is its code, a space and its sentence.
    pub fn call<T: FromRedisValue>(&mut self, command: &redis::Cmd) -> Result<T, String> {
        command.query(&mut self.0).map_err(|cause| match (cause.code(), cause.detail()) {
            (Some(code), Some(detail)) => format!("{code} {detail}"),
            _ => cause.to_string(),
        })
    }

    /// Words are split at spaces. Replies are written as `7`, `text`, `nil` and `[a b]`.
    pub fn line(&mut self, line: &str) -> String {
        let mut command = redis::Cmd::new();
        for word in line.split(' ') {
            command.arg(word);
        }
        self.call(&command).map_or_else(|error| error, |value| show(&value))
    }

    /// Each line is a command, ` => ` and its reply. A reply that ends in `...` is only its start.
    pub fn expect(&mut self, script: &str) {
        for step in script.lines().map(str::trim_start).filter(|line| !line.is_empty()) {
            let (line, expected) = step.split_once(" =>").unwrap();
            let (reply, expected) = (self.line(line), expected.trim());
            match expected.strip_suffix("...") {
                Some(start) => assert!(reply.starts_with(start), "{line} gave {reply}"),
                None => assert_eq!(reply, expected, "{line}"),
            }
        }
    }

    /// A number from `INFO`.
    pub fn info(&mut self, name: &str) -> u64 {
        let info: String = call!(self, "INFO").unwrap();
        let value = info.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        value.unwrap_or_else(|| panic!("INFO lacks {name}")).parse().unwrap()
    }

    /// A number from `SA.INFO`.
    pub fn text_info(&mut self, key: impl ToRedisArgs, name: &str) -> u64 {
        let info: HashMap<String, Value> = call!(self, "SA.INFO", key).unwrap();
        u64::from_redis_value(info[name].clone()).unwrap()
    }
}

pub fn show(value: &Value) -> String {
    let list = |items: Vec<String>| format!("[{}]", items.join(" "));
    match value {
        Value::Nil => "nil".into(),
        Value::Okay => "OK".into(),
        Value::Int(number) => number.to_string(),
        Value::SimpleString(text) => text.clone(),
        Value::BulkString(bytes) => bytes.escape_ascii().to_string(),
        Value::Array(items) => list(items.iter().map(show).collect()),
        Value::Map(pairs) => {
            list(pairs.iter().map(|(name, value)| show(name) + "=" + &show(value)).collect())
        }
        other => format!("{other:?}"),
    }
}
