//! The page's files, which lie in the binary.

macro_rules! assets {
    ($($kind:literal: $($name:literal)*;)*) => {
        &[$($(($name, $kind, include_str!(concat!("page/", $name))),)*)*]
    };
}

/// Each one's name, its type and its content.
const ASSETS: &[(&str, &str, &str)] = assets! {
    "text/html; charset=utf-8": "index.html";
    "text/css; charset=utf-8": "style.css";
    "image/svg+xml": "icon.svg";
    "text/javascript; charset=utf-8": "app.js" "api.js" "dom.js" "place.js" "parts.js" "search.js" "charts.js" "document.js"
        "trace.js" "next.js" "history.js" "array.js" "status.js";
};

/// The type and the content of the file at that path of a URL.
pub(super) fn asset(path: &str) -> Option<(&'static str, &'static str)> {
    let name = if path == "/" { "index.html" } else { path.strip_prefix("/page/")? };
    ASSETS.iter().find(|it| it.0 == name).map(|it| (it.1, it.2))
}
