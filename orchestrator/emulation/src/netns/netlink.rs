//! A netlink socket for the links, addresses and routes of one namespace.

use std::ops::Deref;

use anyhow::{Context, Result};
use rtnetlink::Handle;
use tokio::task::JoinHandle;

/// The socket belongs to the namespace in which it was opened, and keeps that namespace alive.
pub struct Netlink {
    handle: Handle,
    connection: JoinHandle<()>,
}

impl Netlink {
    /// Opens a socket in this thread's namespace.
    pub fn open() -> Result<Self> {
        let (connection, handle, _) = rtnetlink::new_connection().context("cannot open a netlink socket")?;
        Ok(Self { handle, connection: tokio::spawn(connection) })
    }

    /// Closes the socket before it returns. One that is dropped is closed when the runtime next has a turn.
    pub async fn close(mut self) {
        self.connection.abort();
        let _ = (&mut self.connection).await;
    }
}

impl Deref for Netlink {
    type Target = Handle;

    fn deref(&self) -> &Handle {
        &self.handle
    }
}

impl Drop for Netlink {
    fn drop(&mut self) {
        self.connection.abort();
    }
}
