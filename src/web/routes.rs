//! The one table of routes.

use std::sync::LazyLock;

use super::{arrays, asking::Route, changes, models, overview, past, reading, searches, sequences};

pub(super) static ROUTES: LazyLock<Vec<Route>> = LazyLock::new(|| {
    vec![
        Route::of::<overview::AskKeys>(),
        Route::of::<overview::AskInfo>(),
        Route::of::<overview::AskStatus>(),
        Route::of::<searches::AskCount>(),
        Route::of::<searches::AskCountBy>(),
        Route::of::<searches::AskSearch>(),
        Route::of::<searches::AskLines>(),
        Route::of::<searches::AskWhich>(),
        Route::of::<searches::AskRepeats>(),
        Route::of::<reading::AskRead>(),
        Route::of::<reading::AskDocuments>(),
        Route::of::<reading::AskFields>(),
        Route::of::<models::AskTrace>(),
        Route::of::<models::AskNext>(),
        Route::of::<models::AskScore>(),
        Route::of::<models::AskDraft>(),
        Route::of::<models::AskOverlap>(),
        Route::of::<sequences::AskTrack>(),
        Route::of::<sequences::AskScreen>(),
        Route::of::<sequences::AskKmers>(),
        Route::of::<sequences::AskSpectrum>(),
        Route::of::<arrays::AskSuffixes>(),
        Route::of::<arrays::AskRank>(),
        Route::of::<arrays::AskExtension>(),
        Route::of::<arrays::AskSubstring>(),
        Route::of::<arrays::AskNode>(),
        Route::of::<past::AskLog>(),
        Route::of::<past::AskTags>(),
        Route::of::<past::AskDiff>(),
        Route::of::<past::AskLift>(),
        Route::of::<changes::AskEdit>(),
        Route::of::<changes::AskUndo>(),
        Route::of::<changes::AskTag>(),
    ]
});

pub(super) fn route_named(name: &str) -> Option<&'static Route> {
    ROUTES.iter().find(|route| route.name == name)
}
