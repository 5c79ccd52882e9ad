//! The names of volumes and images.

use super::Lineage;

const EXTENSION: &str = "volume";

pub(super) fn volume_name(id: u64) -> String {
    format!("{id:016x}.{EXTENSION}")
}

pub(super) fn is_volume_name(name: &str) -> bool {
    name.split_once('.').is_some_and(|(_, extension)| extension == EXTENSION)
}

pub(super) fn image_name(lineage: Lineage) -> String {
    format!("{:016x}-{:016x}-{}.image", lineage.family, lineage.id, lineage.edits)
}

pub(super) fn parse_image_name(name: &str) -> Option<Lineage> {
    let mut parts = name.strip_suffix(".image")?.splitn(3, '-');
    let mut number = |radix| u64::from_str_radix(parts.next()?, radix).ok();
    Some(Lineage { family: number(16)?, id: number(16)?, edits: number(10)? })
}
