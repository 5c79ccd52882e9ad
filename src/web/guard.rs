//! Who may ask.
//!
//! Any page that a browser shows can send requests to loopback, also under a name of its own that it has
//! pointed there. So the host must be one that nobody else can own, and the origin this server itself.

use std::net::IpAddr;

use axum::http::{HeaderMap, StatusCode, header, uri::Authority};
use subtle::ConstantTimeEq;

use crate::error::{Result, error};

pub(crate) struct Guard {
    pub is_loopback: bool,
    /// The names by which it may be reached, besides localhost and its addresses.
    pub hosts: Vec<String>,
    pub token: Option<String>,
    pub is_writable: bool,
}

pub(super) type Denial = (StatusCode, String);

pub(crate) fn random_token() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|cause| error!(Io, "cannot draw a token: {cause}"))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

fn text_of<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}

impl Guard {
    fn is_own(&self, host: &str) -> bool {
        let Some(authority) = host.parse::<Authority>().ok().filter(|_| !host.contains('@')) else {
            return false;
        };
        match authority.host().trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(address) if address.is_loopback() || !self.is_loopback => true,
            _ => self
                .hosts
                .iter()
                .map(String::as_str)
                .chain(["localhost"])
                .any(|it| it.eq_ignore_ascii_case(authority.host())),
        }
    }

    /// A link from elsewhere may open the page, but nothing else may come from there.
    pub(super) fn check_source(&self, headers: &HeaderMap, is_page: bool) -> Result<(), Denial> {
        let host = text_of(headers, header::HOST.as_str()).unwrap_or_default();
        if !self.is_own(host) {
            return Err((
                StatusCode::FORBIDDEN,
                "this server does not go by that host's name; --allow-host adds one".into(),
            ));
        }
        let origin = text_of(headers, header::ORIGIN.as_str())
            .map(|it| it.strip_prefix("http://").or(it.strip_prefix("https://")));
        let is_embedded = !is_page
            && matches!(text_of(headers, "sec-fetch-site"), Some("cross-site" | "same-site"));
        if is_embedded
            || origin.is_some_and(|it| !it.is_some_and(|it| it.eq_ignore_ascii_case(host)))
        {
            return Err((StatusCode::FORBIDDEN, "requests from other origins are refused".into()));
        }
        Ok(())
    }

    /// A script that can only be given a URL has it there.
    pub(super) fn check_token(
        &self,
        headers: &HeaderMap,
        in_url: Option<&[u8]>,
    ) -> Result<(), Denial> {
        let Some(token) = &self.token else { return Ok(()) };
        let bearer =
            text_of(headers, header::AUTHORIZATION.as_str()).and_then(|it| it.split_once(' '));
        let bearer = bearer
            .filter(|it| it.0.eq_ignore_ascii_case("bearer"))
            .map(|it| it.1.trim().as_bytes());
        match bearer.or(in_url) {
            Some(given) if given.ct_eq(token.as_bytes()).into() => Ok(()),
            _ => Err((
                StatusCode::UNAUTHORIZED,
                "this server needs its token, as 'Authorization: Bearer TOKEN' or ?token=TOKEN"
                    .into(),
            )),
        }
    }
}
