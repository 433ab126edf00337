//! Real `node` and `collect` processes, each behind a relay that a test can hold up and cut.
#![cfg(unix)]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, mpsc};
use std::thread;
use std::time::Duration;

use serde_json::Value;

use crate::support::{Ran, Sandbox};

/// No wait is nearly this long, unless something hangs.
const HANG: Duration = Duration::from_secs(120);
pub(crate) const WORKERS: usize = 4;

/// A running program whose log can be followed. It is killed when dropped.
pub(crate) struct Process {
    child: Child,
    lines: mpsc::Receiver<String>,
    log: String,
}

impl Process {
    pub(crate) fn start(mut command: Command) -> Self {
        let command = command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (stderr, (sender, lines)) = (child.stderr.take().unwrap(), mpsc::channel());
        thread::spawn(move || {
            let mut lines = BufReader::new(stderr).lines().map_while(Result::ok);
            lines.try_for_each(|line| sender.send(line))
        });
        let log = String::new();
        Self { child, lines, log }
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// Waits until the log has `marker`, and returns the rest of that line.
    #[track_caller]
    pub(crate) fn after(&mut self, marker: &str) -> String {
        // Each line is searched once, or the test could fall behind the run that it must disturb.
        let mut searched = 0;
        loop {
            if let Some((_, rest)) = self.log[searched..].split_once(marker) {
                return rest.lines().next().unwrap().to_owned();
            }
            searched = self.log.len();
            assert!(self.read_line(), "no {marker:?} in the log");
        }
    }

    /// Waits until the process, and every other that shares its log, has ended.
    #[track_caller]
    pub(crate) fn finish(mut self) -> Ran {
        while self.read_line() {}
        let stdout = std::io::read_to_string(self.child.stdout.take().unwrap()).unwrap();
        Ran {
            status: self.child.wait().unwrap().code(),
            stdout,
            stderr: std::mem::take(&mut self.log),
        }
    }

    #[track_caller]
    pub(crate) fn succeed(self) -> Ran {
        let ran = self.finish();
        assert_eq!(ran.status, Some(0), "{}", ran.stderr);
        ran
    }

    #[track_caller]
    fn read_line(&mut self) -> bool {
        match self.lines.recv_timeout(HANG) {
            Ok(line) => self.log += &(line + "\n"),
            Err(mpsc::RecvTimeoutError::Disconnected) => return false,
            Err(mpsc::RecvTimeoutError::Timeout) => panic!("it hangs"),
        }
        true
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        // A race may not come again soon, so a failed test shows all that was logged.
        if thread::panicking() {
            self.log.extend(self.lines.try_iter().map(|it| it + "\n"));
            eprintln!("the log of process {}:\n{}", self.id(), self.log);
        }
    }
}

pub(crate) fn signal(name: &str, process: u32) {
    let script = format!("kill -s {name} {process}");
    assert!(
        Command::new("sh")
            .args(["-c", &script])
            .status()
            .unwrap()
            .success()
    );
}

#[derive(Default)]
struct Traffic {
    target: Option<String>,
    /// Bytes read from either side, and how many of them may pass.
    read: u64,
    allowance: Option<u64>,
    streams: Vec<TcpStream>,
    pumps: usize,
}

/// Passes connections on to a process, as the network between two machines would.
#[derive(Clone)]
pub(crate) struct Relay {
    pub(crate) address: String,
    traffic: Arc<(Mutex<Traffic>, Condvar)>,
}

impl Relay {
    fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self {
            address: listener.local_addr().unwrap().to_string(),
            traffic: Arc::default(),
        };
        let shared = relay.clone();
        thread::spawn(move || listener.incoming().flatten().for_each(|it| shared.join(it)));
        relay
    }

    /// From now on passes only so many more bytes, or any number.
    pub(crate) fn allow(&self, bytes: Option<u64>) {
        self.change(|traffic| traffic.allowance = bytes.map(|bytes| traffic.read + bytes));
    }

    /// Waits until it holds bytes back.
    pub(crate) fn await_jam(&self) {
        drop(self.wait(|traffic| traffic.allowance.is_some_and(|most| traffic.read > most)));
    }

    /// Breaks all connections. What it held back is lost.
    pub(crate) fn cut(&self) {
        for stream in self.change(|traffic| std::mem::take(&mut traffic.streams)) {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }

    /// All that was written to it, once every connection has ended.
    pub(crate) fn bytes(&self) -> u64 {
        self.wait(|traffic| traffic.pumps == 0).read
    }

    fn join(&self, near: TcpStream) {
        let target = self.change(|traffic| traffic.target.clone());
        let Some(far) = target.and_then(|target| TcpStream::connect(target).ok()) else {
            return;
        };
        for (from, to) in [(&near, &far), (&far, &near)] {
            let [kept, from, to] = [from, from, to].map(|it| it.try_clone().unwrap());
            to.set_nodelay(true).unwrap();
            self.change(|traffic| {
                traffic.streams.push(kept);
                traffic.pumps += 1;
            });
            let relay = self.clone();
            thread::spawn(move || relay.pump(from, to));
        }
    }

    fn pump(&self, mut from: TcpStream, mut to: TcpStream) {
        let mut buffer = [0; 512];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            self.change(|traffic| traffic.read += count as u64);
            let (traffic, changed) = &*self.traffic;
            let jammed = |it: &mut Traffic| it.allowance.is_some_and(|most| it.read > most);
            drop(changed.wait_while(traffic.lock().unwrap(), jammed));
            let _ = to.write_all(&buffer[..count]);
        }
        let _ = to.shutdown(Shutdown::Write);
        self.change(|traffic| traffic.pumps -= 1);
    }

    fn change<T>(&self, change: impl FnOnce(&mut Traffic) -> T) -> T {
        let result = change(&mut self.traffic.0.lock().unwrap());
        self.traffic.1.notify_all();
        result
    }

    fn wait(&self, until: impl Fn(&Traffic) -> bool) -> MutexGuard<'_, Traffic> {
        let (traffic, changed) = &*self.traffic;
        let waited = changed.wait_timeout_while(traffic.lock().unwrap(), HANG, |it| !until(it));
        let (traffic, wait) = waited.unwrap();
        assert!(!wait.timed_out());
        traffic
    }
}

/// A network deployed to four workers, numbered from 1, and a collector, which is number 0.
pub(crate) struct Lab {
    pub(crate) sandbox: Sandbox,
    /// In front of each. The lower of two workers listens, so all links of worker 1 pass its own.
    pub(crate) relays: Vec<Relay>,
    /// The summary of the same run in one process.
    pub(crate) expected: Value,
}

impl Lab {
    /// The network is a strip, so that some workers are no neighbours of the first.
    pub(crate) fn new(timeout: f64) -> Self {
        let sandbox = Sandbox::new();
        let place = |node: i32| (f64::from(node / 2), f64::from(node % 2));
        let (mut nodes, mut ranges) = ("id,x,y,anchor\n".to_owned(), "a,b,range\n".to_owned());
        for a in 0..32 {
            let (x, y) = place(a);
            nodes += &format!("{a},{x},{y},{}\n", u8::from(a % 5 == 0));
            for b in a + 1..32.min(a + 5) {
                let (dx, dy) = (x - place(b).0, y - place(b).1);
                ranges += &format!("{a},{b},{}\n", (dx * dx + dy * dy).sqrt());
            }
        }
        sandbox.write("strip/nodes.csv", nodes);
        sandbox.write("strip/ranges.csv", ranges);
        let flags = format!("--workers {WORKERS} --hosts 127.0.0.1 --timeout {timeout}");
        sandbox.ok(&format!("deploy strip --rounds 400 --out lab {flags}"));
        Self {
            expected: sandbox.json("run strip --rounds 400 --out expected --no-report"),
            relays: (0..=WORKERS).map(|_| Relay::new()).collect(),
            sandbox,
        }
    }

    /// The numbers of a worker's peers.
    pub(crate) fn peers(&self, worker: usize) -> Vec<usize> {
        let file = self
            .sandbox
            .read_json(&format!("lab/deployment/worker-{worker}.json"));
        let peers = file["assignment"]["peers"].as_array().unwrap().iter();
        peers
            .map(|peer| peer["worker"].as_u64().unwrap() as usize + 1)
            .collect()
    }

    /// The command line of a worker, but for its collector.
    pub(crate) fn line(&self, worker: usize) -> String {
        let peer = |peer: usize| format!(" --peer worker-{peer}={}", self.relays[peer].address);
        let peers: String = self.peers(worker).into_iter().map(peer).collect();
        format!("node lab/deployment/worker-{worker}.json --listen 127.0.0.1:0 -v --json{peers}")
    }

    pub(crate) fn worker(&self, worker: usize, flags: &str) -> Process {
        let (line, collector) = (self.line(worker), &self.relays[0].address);
        self.start(
            worker,
            self.sandbox
                .command(&format!("{line} --collector {collector} {flags}")),
        )
    }

    pub(crate) fn workers(&self) -> Vec<Process> {
        (1..=WORKERS)
            .map(|worker| self.worker(worker, ""))
            .collect()
    }

    pub(crate) fn collector(&self, flags: &str) -> Process {
        let line = format!("collect lab --listen 127.0.0.1:0 -v --json --no-report {flags}");
        self.start(0, self.sandbox.command(&line))
    }

    /// Starts everything, and returns when worker 1's relay holds the run up part of the way in.
    pub(crate) fn start_and_jam(&self) -> (Process, Vec<Process>) {
        self.relays[1].allow(Some(2000));
        let processes = (self.collector("--out got"), self.workers());
        self.relays[1].await_jam();
        processes
    }

    pub(crate) fn start(&self, number: usize, command: Command) -> Process {
        let mut process = Process::start(command);
        let address = process.after("listening on ");
        self.relays[number].change(|traffic| traffic.target = Some(address));
        process
    }

    /// Asserts that a result folder has what the run in one process gave.
    #[track_caller]
    pub(crate) fn assert_undisturbed(&self, out: &str) -> Value {
        let summary = self.sandbox.read_json(&format!("{out}/summary.json"));
        assert_eq!(summary["fingerprint"], self.expected["fingerprint"]);
        for file in ["positions.csv", "trace.csv"] {
            let [got, expected] =
                [out, "expected"].map(|it| self.sandbox.read(&format!("{it}/{file}")));
            assert_eq!(got, expected);
        }
        summary
    }
}
