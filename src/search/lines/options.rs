//! The options of a search for lines, and the expression that they make of its patterns.

use regex_syntax::{
    ast::{self, Ast, ClassSetItem},
    hir::{
        Capture, Class, ClassBytes, ClassBytesRange, ClassUnicode, ClassUnicodeRange, Hir, HirKind,
        Look, Repetition, translate::TranslatorBuilder,
    },
};

use crate::{
    error::{Result, error, quoted},
    position::Offset,
    search::finder::{Finder, refusal},
    wording::MULTILINE,
};

/// Whether a search tells upper case from lower.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Case {
    /// It does, unless the collection is in upper case throughout.
    #[default]
    Sensitive,
    /// It does not: ripgrep's `-i`.
    Insensitive,
    /// It does only if a pattern has an upper-case letter: `-S`.
    Smart,
}

/// How lines are searched. Each field means what the flag of ripgrep beside it does.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LineOptions {
    /// `-i` and `-S`.
    pub case: Case,
    /// `-F`: the patterns are plain strings.
    pub fixed_strings: bool,
    /// `-w`: no character of a word touches a match.
    pub whole_words: bool,
    /// `-x`: a match is a whole line.
    pub whole_lines: bool,
    /// `-U`: a match may cross the ends of lines. Each document is then searched whole, in memory.
    pub multiline: bool,
    /// `--crlf`: `$` also holds before a carriage return that ends a line.
    pub crlf: bool,
    /// `-m`: the most matching lines of each document.
    pub max_count: Option<u64>,
    /// `-B`: how many lines to give before each that matches.
    pub before: u64,
    /// `-A`: how many to give after it.
    pub after: u64,
    /// `-g`: globs for the documents' names. One that starts with `!` leaves documents out.
    pub globs: Vec<String>,
    /// `-t`: types of file, such as `c` or `py`, of which a document's name must be one.
    pub types: Vec<String>,
    /// `--newest`, which ripgrep lacks: the last line comes first, and of a folder's files the one that was changed last.
    /// It goes neither with context nor with `multiline`.
    pub newest_first: bool,
    /// Only the lines that start in the stretch of this offset and length.
    pub(crate) within: Option<(Offset, u64)>,
}

/// Which kinds of literal an expression has.
#[derive(Default)]
struct Literals {
    has_any: bool,
    has_upper_case: bool,
}

impl Literals {
    fn note(&mut self, literal: &ast::Literal) {
        self.has_any = true;
        self.has_upper_case |= literal.c.is_uppercase();
    }
}

impl ast::Visitor for &mut Literals {
    type Output = ();
    type Err = std::convert::Infallible;

    fn finish(self) -> Result<(), Self::Err> {
        Ok(())
    }

    fn visit_pre(&mut self, node: &Ast) -> Result<(), Self::Err> {
        if let Ast::Literal(literal) = node {
            self.note(literal);
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Self::Err> {
        match item {
            ClassSetItem::Literal(literal) => self.note(literal),
            ClassSetItem::Range(range) => {
                [&range.start, &range.end].into_iter().for_each(|it| self.note(it))
            }
            _ => {}
        }
        Ok(())
    }
}

impl LineOptions {
    pub(super) fn finder(&self, patterns: &[&str], is_caseless: bool) -> Result<Finder> {
        if patterns.is_empty() {
            return Err(error!(Syntax, "a search for lines needs a pattern"));
        }
        let escaped =
            |it: &&str| if self.fixed_strings { regex_syntax::escape(it) } else { (*it).into() };
        let patterns: Vec<String> = patterns.iter().map(escaped).collect();
        let options = self.clone();
        Finder::of(&patterns.join("|"), move |_| options.expression(&patterns, is_caseless))
    }

    fn expression(&self, patterns: &[String], is_caseless: bool) -> Result<Hir> {
        let (mut trees, mut literals) = (Vec::new(), Literals::default());
        for pattern in patterns {
            let tree =
                ast::parse::Parser::new().parse(pattern).map_err(|it| refusal(pattern, &it))?;
            let Ok(()) = ast::visit(&tree, &mut literals);
            trees.push(tree);
        }
        let ignores_case = match self.case {
            Case::Sensitive => false,
            Case::Insensitive => true,
            Case::Smart => literals.has_any && !literals.has_upper_case,
        };
        let mut translator = TranslatorBuilder::new();
        translator
            .utf8(false)
            .multi_line(true)
            .crlf(self.crlf)
            .case_insensitive(ignores_case || is_caseless);
        let mut branches = Vec::new();
        for (pattern, tree) in patterns.iter().zip(&trees) {
            let branch =
                translator.build().translate(pattern, tree).map_err(|it| refusal(pattern, &it))?;
            let crosses = || {
                let pattern = quoted(pattern.as_bytes());
                error!(
                    Syntax,
                    "the expression {pattern} is refused: no line holds a line feed; {MULTILINE} lets a match cross lines"
                )
            };
            branches.push(if self.multiline {
                branch
            } else {
                self.within_line(branch).ok_or_else(crosses)?
            });
        }
        let (any, [start, end]) = (Hir::alternation(branches), self.line_ends());
        let between = |start, any, end| Hir::concat(vec![Hir::look(start), any, Hir::look(end)]);
        Ok(match (self.whole_lines, self.whole_words) {
            (true, _) => between(start, any, end),
            (_, true) => between(Look::WordStartHalfUnicode, any, Look::WordEndHalfUnicode),
            _ => any,
        })
    }

    fn line_ends(&self) -> [Look; 2] {
        if self.crlf { [Look::StartCRLF, Look::EndCRLF] } else { [Look::StartLF, Look::EndLF] }
    }

    /// The same expression, made unable to leave its line, so that many lines can be searched at
    /// once. None if it asks for a line feed outright.
    fn within_line(&self, expression: Hir) -> Option<Hir> {
        let all = |parts: Vec<Hir>| {
            parts.into_iter().map(|it| self.within_line(it)).collect::<Option<_>>()
        };
        let [start, end] = self.line_ends();
        Some(match expression.into_kind() {
            HirKind::Empty => Hir::empty(),
            HirKind::Literal(literal) if literal.0.contains(&b'\n') => return None,
            HirKind::Literal(literal) => Hir::literal(literal.0),
            HirKind::Class(Class::Unicode(mut class)) => {
                class.difference(&ClassUnicode::new([ClassUnicodeRange::new('\n', '\n')]));
                Hir::class(Class::Unicode(class))
            }
            HirKind::Class(Class::Bytes(mut class)) => {
                class.difference(&ClassBytes::new([ClassBytesRange::new(b'\n', b'\n')]));
                Hir::class(Class::Bytes(class))
            }
            HirKind::Look(Look::Start) => Hir::look(start),
            HirKind::Look(Look::End) => Hir::look(end),
            HirKind::Look(other) => Hir::look(other),
            HirKind::Repetition(repeated) => {
                let sub = self.within_line(*repeated.sub)?.into();
                Hir::repetition(Repetition { sub, ..repeated })
            }
            HirKind::Capture(Capture { sub, .. }) => self.within_line(*sub)?,
            HirKind::Concat(parts) => Hir::concat(all(parts)?),
            HirKind::Alternation(branches) => Hir::alternation(all(branches)?),
        })
    }
}
