//! A client that owns some keys, and knows what they must hold.

use std::collections::BTreeMap;

use fastrand::Rng;
use redis::{Cmd, cmd};

use super::{Gone, ask, check_answers};
use crate::{
    daemon::Client,
    model::{self, Edit, Model},
};

#[derive(Clone, Copy, Debug)]
pub enum Role {
    Editor,
    Curator,
    Loader,
}

enum Effect {
    Edit(Edit),
    Put(String, Option<Vec<u8>>),
}

pub struct Tenant {
    role: Role,
    /// The key that it edits, and the one that it copies to.
    keys: [String; 2],
    random: Rng,
    texts: BTreeMap<String, Vec<u8>>,
    /// Sent, and not yet answered. Each is applied whole or not at all, and they in order.
    under_way: Vec<Vec<Effect>>,
    pub changes: u64,
}

fn command(name: &str, arguments: impl redis::ToRedisArgs) -> Cmd {
    cmd(name).arg(arguments).clone()
}

impl Tenant {
    pub fn new(role: Role, seed: u64, client: &mut Client) -> Self {
        let keys = ["own", "copy"].map(|it| format!("{role:?}{seed}-{it}"));
        let layout = if seed.is_multiple_of(2) { "compact" } else { "plain" };
        let mut create = command("SA.CREATE", (&keys[0], "LAYOUT", layout));
        if let Role::Curator = role {
            create.arg(("SEPARATOR", "\n"));
        }
        let _: u64 = client.call(&create).unwrap();
        let texts = [(keys[0].clone(), Vec::new())].into();
        Self { role, keys, random: Rng::with_seed(seed), texts, under_way: Vec::new(), changes: 0 }
    }

    fn own(&self) -> Model {
        Model(self.texts.get(&self.keys[0]).cloned().unwrap_or_default())
    }

    fn apply(&mut self, effects: Vec<Effect>) {
        for effect in effects {
            match effect {
                Effect::Edit(Edit { offset, length, bytes }) => {
                    let text = self.texts.get_mut(&self.keys[0]).unwrap();
                    text.splice(offset..offset + length, bytes);
                }
                Effect::Put(key, Some(text)) => drop(self.texts.insert(key, text)),
                Effect::Put(key, None) => drop(self.texts.remove(&key)),
            }
            self.changes += 1;
        }
    }

    /// As a pipeline, or now and then as a transaction.
    fn send(&mut self, client: &mut Client, steps: Vec<(Cmd, Vec<Effect>)>) -> Result<(), Gone> {
        let mut pipeline = redis::pipe();
        let is_atomic = !matches!(self.role, Role::Loader) && self.random.u8(..4) == 0;
        if is_atomic {
            pipeline.cmd("MULTI");
        }
        for (command, effects) in steps {
            pipeline.add_command(command);
            match self.under_way.last_mut() {
                Some(last) if is_atomic => last.extend(effects),
                _ => self.under_way.push(effects),
            }
        }
        if is_atomic {
            pipeline.cmd("EXEC");
        }
        pipeline.exec(&mut client.0).map_err(Gone::from)?;
        std::mem::take(&mut self.under_way).into_iter().for_each(|effects| self.apply(effects));
        Ok(())
    }

    fn bases(&mut self, lengths: std::ops::Range<usize>) -> Vec<u8> {
        model::random_text(self.random.u64(..), self.random.usize(lengths), b"ACGT")
    }

    fn edits(&mut self) -> Vec<(Cmd, Vec<Effect>)> {
        let (mut text, mut steps) = (self.own(), Vec::new());
        for _ in 0..[1, 1, 5, 300][self.random.usize(..4)] {
            let mut edit = text.random_edit(&mut self.random);
            if text.0.len() > 400_000 {
                edit.length = self.random.usize(..60_000).min(text.0.len() - edit.offset);
            } else if text.0.len() < 200_000 || self.random.u8(..100) == 0 {
                edit.bytes = self.bases(1..30_000);
            }
            text.apply(&edit);
            let arguments = (&self.keys[0], edit.offset, edit.length, &edit.bytes);
            steps.push((command("SA.SPLICE", arguments), vec![Effect::Edit(edit)]));
        }
        steps
    }

    /// Each document starts with its name.
    fn documents(&mut self) -> Vec<(Cmd, Vec<Effect>)> {
        let (mut text, mut steps) = (self.own(), Vec::new());
        for _ in 0..[1, 10, 60][self.random.usize(..3)] {
            let (key, place) = (self.keys[0].clone(), self.random.usize(..1_500_000));
            let (command, edit) = if place < text.0.len() {
                let offset =
                    text.0[..place].iter().rposition(|&it| it == b'\n').map_or(0, |it| it + 1);
                let length = text.0[offset..].iter().position(|&it| it == b'\n').unwrap() + 1;
                let name = &text.0[offset..][..16];
                (command("SA.DOCDEL", (key, name)), Edit { offset, length, bytes: Vec::new() })
            } else {
                let name = format!("{:016x}", self.random.u64(..));
                let body = [name.as_bytes(), &self.bases(0..4000)].concat();
                let edit =
                    Edit { offset: text.0.len(), length: 0, bytes: [&body, &b"\n"[..]].concat() };
                (command("SA.DOCSET", (key, name, body)), edit)
            };
            text.apply(&edit);
            steps.push((command, vec![Effect::Edit(edit)]));
        }
        steps
    }

    fn whole_texts(&mut self) -> Vec<(Cmd, Vec<Effect>)> {
        let ([own, _], length) = (self.keys.clone(), self.texts.get(&self.keys[0]).map(Vec::len));
        let (text, more) = (self.bases(1..1_500_000), self.bases(1..100_000));
        let put = |text: Option<&Vec<u8>>| vec![Effect::Put(own.clone(), text.cloned())];
        match (self.random.u8(..8), length) {
            (0 | 1, Some(_)) => vec![(command("DEL", &own), put(None))],
            (2, Some(_)) => {
                let layout = ["plain", "compact"][self.random.usize(..2)];
                vec![(command("SA.REINDEX", (&own, "LAYOUT", layout)), Vec::new())]
            }
            (3 | 4, Some(offset)) => vec![
                (command("SA.UPLOAD", &more), Vec::new()),
                (
                    command("SA.LOAD", (&own, "APPEND")),
                    vec![Effect::Edit(Edit { offset, length: 0, bytes: more })],
                ),
            ],
            (5, _) => vec![(command("SET", (&own, &text)), put(Some(&text)))],
            _ => vec![
                (command("SA.UPLOAD", &text), Vec::new()),
                (command("SA.LOAD", (&own, "REPLACE")), put(Some(&text))),
            ],
        }
    }

    pub fn step(&mut self, client: &mut Client) -> Result<(), Gone> {
        let [own, copy] = self.keys.clone();
        let before = self.texts.get(&own).cloned();
        let is_watched = before.is_some() && self.random.u8(..8) == 0;
        if is_watched {
            let _: u64 = ask(client, &command("SA.SNAPSHOT", &own))?;
        }
        let steps = match (self.random.u8(..40), self.role) {
            (0 | 1, _) if before.is_some() => {
                let put = Effect::Put(copy.clone(), before.clone());
                vec![(command("COPY", (&own, copy, "REPLACE")), vec![put])]
            }
            (2, _) => vec![(command("DEL", &copy), vec![Effect::Put(copy, None)])],
            (_, Role::Editor) => self.edits(),
            (_, Role::Curator) => self.documents(),
            (_, Role::Loader) => self.whole_texts(),
        };
        self.send(client, steps)?;
        if let Some(before) = before.filter(|_| is_watched) {
            check_answers(client, &own, &Model(before), &mut self.random)?;
            let _: u64 = ask(client, &command("SA.RELEASE", &own))?;
        }
        match self.texts.contains_key(&own) {
            true => check_answers(client, &own, &self.own(), &mut self.random),
            false => Ok(()),
        }
    }

    /// After a restart: all that was answered is there, and some first part of what was not.
    pub fn catch_up(&mut self, client: &mut Client) {
        let stored = |key: &String| {
            let text: Option<Vec<u8>> = call!(client, "GET", key).unwrap();
            Some((key.clone(), text?))
        };
        let stored: BTreeMap<_, _> = self.keys.iter().filter_map(stored).collect();
        for effects in std::mem::take(&mut self.under_way) {
            if self.texts != stored {
                self.apply(effects);
            }
        }
        assert!(self.texts == stored, "{:?} hold what was never written", self.keys);
        for (key, text) in stored {
            check_answers(client, &key, &Model(text), &mut self.random).unwrap();
        }
    }
}
