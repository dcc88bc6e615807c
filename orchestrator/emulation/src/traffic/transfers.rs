//! The TCP transfers. One thread outside the nodes writes and reads all their sockets.

use std::ffi::OsString;
use std::fs::File;
use std::net::SocketAddr;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use futures_util::future::{join_all, pending, select_all};
use nix::sched::{CloneFlags, setns};
use nix::sys::socket::{getsockopt, setsockopt, sockopt};
use node_agent::hosting::Netlink;
use testbed_model::node::IpVersion;
use testbed_model::workload::Transfer;
use testbed_run::recording::TransferLog;
use testbed_scenario::Scenario;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::watch;

use crate::netns::{Network, routes};
use crate::timing::RunClock;

const CHUNK_BYTES: usize = 64 << 10;

/// The part of `struct tcp_info` that every kernel has. It ends with `tcpi_total_retrans`.
type TcpInfoStart = [u32; 26];

#[derive(Clone, Copy)]
struct TcpInfo;

nix::getsockopt_impl!(TcpInfo, libc::IPPROTO_TCP, libc::TCP_INFO, TcpInfoStart, sockopt::GetStruct<TcpInfoStart>);

pub struct Transfers<'a>(Vec<Ends<'a>>);

/// One transfer that is ready to start.
struct Ends<'a> {
    scenario: &'a Scenario,
    transfer: &'a Transfer,
    destination: SocketAddr,
    source_namespace: File,
    /// A bound socket in each node that has the destination's address.
    receivers: Vec<TcpSocket>,
    progress: Arc<Mutex<Progress>>,
}

impl<'a> Transfers<'a> {
    /// Takes the receivers' ports, and fails if the kernel lacks a transfer's congestion control.
    pub fn open(scenario: &'a Scenario, network: &Network) -> Result<Self> {
        let ends = |(index, transfer): (usize, &'a Transfer)| {
            let (port, version) = (Transfer::port(index), transfer.to.version());
            let bound = || {
                let socket = open_socket(transfer)?;
                socket.bind(SocketAddr::new(version.any_address(), port)).context("cannot bind a transfer's socket")?;
                Ok(socket)
            };
            let receivers =
                transfer.to.owners.iter().map(|owner| network.inside(*owner, bound)).collect::<Result<_>>()?;
            Ok(Ends {
                scenario,
                transfer,
                destination: SocketAddr::new(transfer.to.address, port),
                source_namespace: network.namespace(transfer.from).try_clone()?,
                receivers,
                progress: Arc::new(Mutex::new(Progress {
                    log: TransferLog::new(transfer, scenario.duration),
                    sender: None,
                })),
            })
        };
        scenario.transfers.iter().enumerate().map(ends).collect::<Result<_>>().map(Self)
    }

    /// Connects to the addresses that daemons have chosen for themselves in their warm-up.
    pub fn redirect(&mut self, network: &Network) {
        self.0.iter_mut().for_each(|ends| ends.destination.set_ip(network.in_effect(ends.destination.ip())));
    }
}

/// The transfers while they run. They stop when this is dropped.
pub struct RunningTransfers {
    progress: Vec<Arc<Mutex<Progress>>>,
    thread: Option<(watch::Sender<()>, JoinHandle<Result<()>>)>,
}

impl RunningTransfers {
    pub fn start(Transfers(all): Transfers<'static>, clock: RunClock) -> Result<Self> {
        let progress = Vec::from_iter(all.iter().map(|ends| ends.progress.clone()));
        if all.is_empty() {
            return Ok(Self { progress, thread: None });
        }
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().enable_time().build()?;
        let (working, ended) = watch::channel(());
        let run = move || runtime.block_on(join_all(all.into_iter().map(|ends| ends.run(clock, ended.clone()))));
        let thread = std::thread::Builder::new().name("transfers".to_owned()).spawn(|| run().into_iter().collect())?;
        Ok(Self { progress, thread: Some((working, thread)) })
    }

    pub fn logs(&self) -> Vec<TransferLog> {
        self.progress.iter().map(|progress| lock(progress).log_so_far()).collect()
    }

    pub fn stop(&mut self) -> Result<()> {
        let Some((working, thread)) = self.thread.take() else { return Ok(()) };
        drop(working);
        thread.join().map_err(|_| anyhow!("the transfers' thread failed"))?
    }
}

fn open_socket(transfer: &Transfer) -> Result<TcpSocket> {
    let is_ipv4 = transfer.to.version() == IpVersion::V4;
    let socket = if is_ipv4 { TcpSocket::new_v4() } else { TcpSocket::new_v6() }.context("cannot open a TCP socket")?;
    match is_ipv4 {
        true => setsockopt(&socket, sockopt::Ipv4Tos, &transfer.tos.into())?,
        false => setsockopt(&socket, sockopt::Ipv6TClass, &transfer.tos.into())?,
    }
    let name = &transfer.congestion_control;
    setsockopt(&socket, sockopt::TcpCongestion, &OsString::from(name)).map_err(|_| {
        anyhow!("this kernel has no congestion control `{name}`\n  remedy: run `sudo modprobe tcp_{name}`, or choose another")
    })?;
    // What is unsent at the stop must not go on loading the network.
    setsockopt(&socket, sockopt::Linger, &libc::linger { l_onoff: 1, l_linger: 0 })?;
    Ok(socket)
}

/// What the two ends of a running transfer share.
struct Progress {
    log: TransferLog,
    /// A copy of the sender's latest socket, for its counters.
    sender: Option<OwnedFd>,
}

impl Progress {
    fn log_so_far(&self) -> TransferLog {
        let info = self.sender.as_ref().and_then(|socket| getsockopt(socket, TcpInfo).ok());
        let mut log = self.log.clone();
        log.retransmissions += info.map_or(0, |[.., total_retransmissions]| u64::from(total_retransmissions));
        log
    }

    fn replace_sender(&mut self, sender: Option<OwnedFd>) {
        *self = Self { log: self.log_so_far(), sender };
    }
}

fn lock(progress: &Mutex<Progress>) -> MutexGuard<'_, Progress> {
    progress.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Ends<'_> {
    async fn run(mut self, clock: RunClock, mut ended: watch::Receiver<()>) -> Result<()> {
        let listeners: Vec<TcpListener> =
            self.receivers.drain(..).map(|socket| socket.listen(1)).collect::<Result<_, _>>()?;
        tokio::select! {
            biased;
            _ = ended.changed() => {}
            () = clock.pause_until(self.transfer.stop) => {}
            () = self.receive(&listeners, clock) => {}
            outcome = self.send(clock) => outcome?,
        }
        lock(&self.progress).replace_sender(None);
        Ok(())
    }

    /// Reads until the transfer is complete.
    async fn receive(&self, listeners: &[TcpListener], clock: RunClock) {
        let (accepted, ..) = select_all(listeners.iter().map(|listener| Box::pin(listener.accept()))).await;
        let (Ok((mut stream, _)), mut buffer) = (accepted, vec![0; CHUNK_BYTES]) else { return pending().await };
        while let Ok(length @ 1..) = stream.read(&mut buffer).await {
            let (log, now) = (&mut lock(&self.progress).log, clock.now());
            if now < self.transfer.stop {
                log.record_arrival(now, length as u64);
            }
            if log.is_complete() {
                return;
            }
        }
        // The sender hears of a broken connection too, and says why.
        pending().await
    }

    /// Writes the transfer's bytes. Returns only if the connection breaks.
    async fn send(&self, clock: RunClock) -> Result<()> {
        static ZEROS: [u8; CHUNK_BYTES] = [0; CHUNK_BYTES];
        clock.pause_until(self.transfer.start).await;
        let (mut stream, mut left) = (self.connect(clock).await?, self.transfer.size.unwrap_or(u64::MAX));
        let error = loop {
            let outcome = match left {
                0 => stream.read_u8().await.map(|_| 0),
                _ => stream.write(&ZEROS[..left.min(CHUNK_BYTES as u64) as usize]).await,
            };
            match outcome {
                Ok(length) => left -= length as u64,
                Err(error) => break error,
            }
        };
        lock(&self.progress).log.error =
            Some(format!("its connection broke at {:.1} s: {}", clock.now().as_secs_f64(), error.kind()));
        Ok(())
    }

    /// Connects, and tries again for as long as there is no route.
    async fn connect(&self, clock: RunClock) -> Result<TcpStream> {
        const RETRY_INTERVAL: Duration = Duration::from_millis(100);
        let (from, to) = (self.transfer.from, &self.transfer.to);
        lock(&self.progress).log.error = Some("it never connected".to_owned());
        loop {
            setns(&self.source_namespace, CloneFlags::CLONE_NEWNET).context("cannot enter a namespace")?;
            let socket = open_socket(self.transfer)?;
            if self.scenario.world.interfaces.has_several(from) {
                // No route may lead back to the address of a further interface. A daemon's device may lack the address yet.
                let _ = socket.bind(SocketAddr::new(from.address(to.version()), 0));
            }
            lock(&self.progress).replace_sender(Some(socket.as_fd().try_clone_to_owned()?));
            // The subnet's route takes a SYN that no other route does, and the kernel would repeat it only after seconds.
            let has_subnet_route =
                self.scenario.node(from).daemon().is_some_and(|it| it.reaches_neighbours_without_routes());
            let netlink = has_subnet_route.then(|| Netlink::open(libc::NETLINK_ROUTE as isize)).transpose()?;
            let gets_route = async {
                let Some(mut netlink) = netlink else { return pending().await };
                let mut has_gateway = || routes::has_gateway_to(&mut netlink, self.destination.ip());
                if has_gateway() {
                    return pending().await;
                }
                while !has_gateway() {
                    clock.pause_until(clock.now() + RETRY_INTERVAL).await;
                }
            };
            tokio::select! {
                biased;
                connected = socket.connect(self.destination) => match connected {
                    Ok(stream) => {
                        lock(&self.progress).log.error = None;
                        return Ok(stream);
                    }
                    Err(_) => clock.pause_until(clock.now() + RETRY_INTERVAL).await,
                },
                () = gets_route => {}
            }
        }
    }
}
