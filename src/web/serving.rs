//! Connections: how many there may be, and how long each may dawdle.

use std::{convert::Infallible, io::Write, net::TcpListener, pin::pin, sync::Arc, time::Duration};

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{net::TcpStream, sync::Semaphore, time::timeout};

use super::{asking::PATIENCE, guard::Guard, http::router};
use crate::{
    database::Database,
    error::{Result, error},
};

/// Each may need a second file, for its connection to the daemon.
const MOST_CONNECTIONS: usize = 256;
/// For a request's line and headers together, and for the wait until the next.
const MOST_HEAD_BYTES: usize = 64 << 10;
const HEAD_PATIENCE: Duration = Duration::from_secs(10);
/// A connection then ends after its current request. That bounds one whose client has stopped reading.
const LIFETIME: Duration = Duration::from_secs(60);
const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nretry-after: 1\r\ncontent-length: 0\r\nconnection: close\r\n\r\n";

async fn converse(stream: TcpStream, router: Router) {
    drop(stream.set_nodelay(true));
    let mut builder = http1::Builder::new();
    builder
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_PATIENCE)
        .max_buf_size(MOST_HEAD_BYTES);
    let mut connection =
        pin!(builder.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router)));
    if timeout(LIFETIME, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        drop(timeout(2 * PATIENCE, connection).await);
    }
}

async fn accept(listener: TcpListener, router: Router) -> std::io::Result<Infallible> {
    listener.set_nonblocking(true)?;
    let (listener, places) =
        (tokio::net::TcpListener::from_std(listener)?, Arc::new(Semaphore::new(MOST_CONNECTIONS)));
    loop {
        match (listener.accept().await, places.clone().try_acquire_owned()) {
            (Ok((stream, _)), Ok(place)) => {
                let conversation = converse(stream, router.clone());
                tokio::spawn(async move {
                    conversation.await;
                    drop(place);
                });
            }
            (Ok((stream, _)), Err(_)) => drop(stream.into_std().and_then(|mut it| it.write(BUSY))),
            // Files have run out, which passes.
            (Err(_), _) => tokio::time::sleep(Duration::from_millis(50)).await,
        }
    }
}

/// It returns only if it cannot start.
pub(crate) fn serve_http(
    listener: TcpListener,
    database: Database,
    guard: Guard,
) -> Result<Infallible> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime
        .and_then(|it| it.block_on(accept(listener, router(database, guard))))
        .map_err(|cause| error!(Io, "cannot serve HTTP: {cause}"))
}
