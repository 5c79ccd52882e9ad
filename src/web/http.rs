//! From a request to its reply: the checks, the limits, and each failure's status.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use axum::{
    Router,
    body::{Body, HttpBody},
    extract::{Path, Request, State},
    http::{HeaderValue, Method, StatusCode, header},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde_json::{Value, json};
use tokio::{sync::Semaphore, time::timeout};

use super::{
    asking::{JsonObject, PATIENCE, as_parameter},
    assets::asset,
    guard::{Denial, Guard},
    infini_gram, metrics, openapi,
    routes::route_named,
};
use crate::{
    database::{Database, interruptible},
    error::{Error, ErrorKind, Reason, Result, error},
};

const MOST_BODY_BYTES: usize = 1 << 20;
const MOST_REPLY_BYTES: usize = 16 << 20;
const BODY_PATIENCE: Duration = Duration::from_secs(10);
/// So many queries run at once, and another waits this long for its turn.
const MOST_RUNNING: usize = 16;
const TURN_PATIENCE: Duration = Duration::from_secs(1);
const JSON: &str = "application/json";
const HEADERS: [(&str, &str); 6] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; \
         form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "no-referrer"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cache-control", "no-store"),
];

struct WebSite {
    database: Database,
    guard: Guard,
    turns: Arc<Semaphore>,
}

/// A status, a code and a sentence.
struct Refusal(StatusCode, &'static str, String);

type Served = Result<Response, Refusal>;

/// Tells a query that its client has gone, when the future that awaits it is dropped.
struct Hangup(Arc<AtomicBool>);

impl Drop for Hangup {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

impl From<Error> for Refusal {
    fn from(cause: Error) -> Self {
        let status = match (cause.kind(), cause.reason()) {
            (_, Reason::NotKept { .. } | Reason::Purged) => StatusCode::GONE,
            (ErrorKind::Syntax | ErrorKind::Usage, _) => StatusCode::BAD_REQUEST,
            (ErrorKind::NoKey, _) => StatusCode::NOT_FOUND,
            (ErrorKind::Range, _) => StatusCode::UNPROCESSABLE_ENTITY,
            (ErrorKind::Conflict | ErrorKind::ExecAbort, _) => StatusCode::CONFLICT,
            (ErrorKind::Limit, Reason::Setting(name)) if name == "max_clients" => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            (ErrorKind::Limit, _) => StatusCode::PAYLOAD_TOO_LARGE,
            (ErrorKind::Timeout, _) => StatusCode::GATEWAY_TIMEOUT,
            (ErrorKind::Io, _) => StatusCode::SERVICE_UNAVAILABLE,
            (ErrorKind::Corrupt | ErrorKind::Internal, _) => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self(status, cause.kind().code(), cause.worded(as_parameter))
    }
}

impl From<Denial> for Refusal {
    fn from((status, sentence): Denial) -> Self {
        Self(status, "DENIED", sentence)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let Self(status, code, sentence) = self;
        let mut response =
            (status, typed(JSON, json!({ "error": sentence, "code": code }).to_string()))
                .into_response();
        let advice = match status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::SERVICE_UNAVAILABLE => Some((header::RETRY_AFTER, "1")),
            StatusCode::METHOD_NOT_ALLOWED => Some((header::ALLOW, "POST")),
            _ => None,
        };
        response
            .headers_mut()
            .extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}

fn typed(kind: &'static str, body: impl Into<Body>) -> Response {
    ([(header::CONTENT_TYPE, kind)], body.into()).into_response()
}

/// A value keeps its bytes, whether or not they are UTF-8.
fn pairs_of(request: &Request) -> impl Iterator<Item = (String, Vec<u8>)> {
    let decoded =
        |part: &str| Vec::from_iter(percent_encoding::percent_decode_str(&part.replace('+', " ")));
    let pairs = request.uri().query().unwrap_or_default().split('&').filter(|it| !it.is_empty());
    pairs
        .map(|it| it.split_once('=').unwrap_or((it, "")))
        .map(move |(name, value)| (String::from_utf8_lossy(&decoded(name)).into(), decoded(value)))
}

async fn json_body(request: Request) -> Result<JsonObject, Refusal> {
    let too_large = || error!(Limit, "a request may have at most {MOST_BODY_BYTES} bytes");
    if request.body().size_hint().lower() > MOST_BODY_BYTES as u64 {
        return Err(too_large().into());
    }
    let body =
        timeout(BODY_PATIENCE, Limited::new(request.into_body(), MOST_BODY_BYTES).collect()).await;
    let body = body.map_err(|_| {
        Refusal(StatusCode::REQUEST_TIMEOUT, "TIMEOUT", "the request's body came too slowly".into())
    })?;
    let body = body.map_err(|cause| {
        if cause.is::<LengthLimitError>() {
            too_large()
        } else {
            error!(Syntax, "the request is broken: {cause}")
        }
    })?;
    Ok(serde_json::from_slice(&body.to_bytes())
        .map_err(|cause| error!(Syntax, "the body must be a JSON object: {cause}"))?)
}

impl WebSite {
    /// Runs a query beside the server's own thread. It ends when its time is up, or its client has gone.
    async fn run<T: Send + 'static>(
        &self,
        name: &'static str,
        work: impl FnOnce(&Database) -> Result<T> + Send + 'static,
    ) -> Result<T, Refusal> {
        let (start, busy) = (Instant::now(), || {
            Refusal(StatusCode::SERVICE_UNAVAILABLE, "BUSY", "the server is busy; try again".into())
        });
        let turn = timeout(TURN_PATIENCE, self.turns.clone().acquire_owned())
            .await
            .ok()
            .and_then(Result::ok)
            .ok_or_else(busy)?;
        let (database, hangup) = (self.database.clone(), Hangup(Arc::default()));
        let has_gone = hangup.0.clone();
        let task = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            interruptible(
                move || has_gone.load(Relaxed) || start.elapsed() > PATIENCE,
                || work(&database),
            )
        });
        let too_long = || error!(Timeout, "the query was given up after {PATIENCE:?}");
        let outcome = match timeout(PATIENCE, task).await {
            Ok(Ok(Err(cause))) if *cause.reason() == Reason::Cancelled => Err(too_long()),
            Ok(Ok(outcome)) => outcome,
            Ok(Err(panic)) => Err(error!(Internal, "suffixd failed within itself: {panic}")),
            Err(_) => Err(too_long()),
        };
        metrics::note_answer(name, start.elapsed(), outcome.is_err());
        Ok(outcome?)
    }
}

async fn guarded(State(site): State<Arc<WebSite>>, request: Request, next: Next) -> Response {
    let (path, headers) = (request.uri().path(), request.headers());
    // These hold nothing of the texts.
    let is_open = asset(path).is_some() || ["/healthz", "/openapi.json"].contains(&path);
    let token = pairs_of(&request).find(|it| it.0 == "token").map(|it| it.1);
    let checked = site.guard.check_source(headers, path == "/");
    let checked = checked.and_then(|()| {
        if is_open { Ok(()) } else { site.guard.check_token(headers, token.as_deref()) }
    });
    let mut response = match checked {
        Ok(()) => next.run(request).await,
        Err(denial) => Refusal::from(denial).into_response(),
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn unknown() -> Refusal {
    Refusal(StatusCode::NOT_FOUND, "ERR", "there is no such route; /openapi.json lists them".into())
}

async fn api(
    State(site): State<Arc<WebSite>>,
    Path(name): Path<String>,
    request: Request,
) -> Served {
    let (route, is_post) =
        (route_named(&name).ok_or_else(unknown)?, request.method() == Method::POST);
    if route.changes && !site.guard.is_writable {
        return Err(Refusal(
            StatusCode::FORBIDDEN,
            "DENIED",
            "this server is read-only; --writable allows changes".into(),
        ));
    } else if route.changes && !is_post {
        return Err(Refusal(
            StatusCode::METHOD_NOT_ALLOWED,
            "ERR",
            "a change must be sent with POST".into(),
        ));
    }
    let mut given = route.read_query(pairs_of(&request).filter(|it| it.0 != "token"))?;
    if is_post {
        given.extend(json_body(request).await?);
    }
    Ok(typed(
        JSON,
        site.run(route.name, |database| route.call(database, given, MOST_REPLY_BYTES)).await?,
    ))
}

async fn infini_gram(State(site): State<Arc<WebSite>>, request: Request) -> Served {
    let given = Value::from(json_body(request).await?);
    Ok(typed(
        JSON,
        site.run("infini-gram", move |database| {
            infini_gram::answer(database, &given).map(|it| it.to_string())
        })
        .await?,
    ))
}

async fn scrape(State(site): State<Arc<WebSite>>) -> Served {
    Ok(typed(
        "text/plain; version=0.0.4; charset=utf-8",
        site.run("metrics", |database| Ok(metrics::exposition(database))).await?,
    ))
}

/// It needs no token, so it does not say what the trouble is.
async fn health(State(site): State<Arc<WebSite>>) -> Response {
    let is_healthy = site
        .run("healthz", |database| database.status())
        .await
        .is_ok_and(|it| it.trouble.is_none());
    let (status, word) = if is_healthy {
        (StatusCode::OK, "ok\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "unhealthy\n")
    };
    (status, word).into_response()
}

async fn description(State(site): State<Arc<WebSite>>) -> Response {
    typed(
        JSON,
        openapi::description(site.guard.is_writable, site.guard.token.is_some()).to_string(),
    )
}

/// What the page must know of its server.
async fn abilities(State(site): State<Arc<WebSite>>) -> Response {
    typed(JSON, json!({ "is_writable": site.guard.is_writable }).to_string())
}

async fn page(request: Request) -> Served {
    asset(request.uri().path()).map(|(kind, content)| typed(kind, content)).ok_or_else(unknown)
}

pub(super) fn router(database: Database, guard: Guard) -> Router {
    let site = Arc::new(WebSite { database, guard, turns: Arc::new(Semaphore::new(MOST_RUNNING)) });
    Router::new()
        .route("/", get(page))
        .route("/page/{name}", get(page))
        .route("/abilities", get(abilities))
        .route("/api/{name}", get(api).post(api))
        .route("/openapi.json", get(description))
        .route("/infini-gram", post(infini_gram))
        .route("/infini-gram/", post(infini_gram))
        .route("/metrics", get(scrape))
        .route("/healthz", get(health))
        .fallback(async || unknown())
        .layer(from_fn_with_state(site.clone(), guarded))
        .with_state(site)
}
