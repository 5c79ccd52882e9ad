//! What earlier releases have promised. Nothing here may be changed to suit the code.

mod first;
mod items;

use crate::daemon::Site;

#[test]
fn commands_give_the_replies_of_the_second_release() {
    Site::serving("").client().expect(include_str!("replies.txt"));
}

#[test]
fn verbs_keep_the_flags_of_the_second_release() {
    let site = Site::new("");
    for line in include_str!("flags.txt").lines().skip(1) {
        let mut parts = line.split(" | ");
        let verb = parts.next().unwrap();
        let help = site.text(&[verb, "--help"]);
        for flag in parts {
            let (flag, takes_value) =
                flag.split_once(" <").map_or((flag, false), |it| (it.0, true));
            let rest = help.lines().filter_map(|line| line.trim_start().strip_prefix(flag));
            let mut own = rest.filter(|rest| rest.is_empty() || rest.starts_with(' '));
            assert_eq!(
                own.next().map(|it| it.starts_with(" <")),
                Some(takes_value),
                "{verb} {flag}"
            );
        }
    }
}
