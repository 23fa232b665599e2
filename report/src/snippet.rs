//! The source of a violation, as a compiler shows it: where the threads stand, and as there is room, where they were.

use std::collections::{BTreeMap, BTreeSet};

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};

use super::folding::shortened;
use crate::printable;
use crate::result::{Counterexample, Step};

const MOST_PLACES: usize = 3;
const MOST_LABELS: usize = 3;
const MOST_SOURCE_LINES: usize = 16;
const LONGEST_LINE: usize = 200;
/// How far from a step a line may be, above it and below it.
const REACH: [u32; 2] = [4, 3];

/// A file and a line.
type Place<'a> = (&'a str, u32);

pub struct Snippets<'a> {
    found: &'a Counterexample,
    /// The lines to show, each with the labels of the threads that end there.
    lines: BTreeMap<Place<'a>, Vec<String>>,
}

impl<'a> Snippets<'a> {
    pub fn new(found: &'a Counterexample) -> Self {
        let mut snippets = Snippets { found, lines: BTreeMap::new() };
        for excerpt in &found.excerpts {
            let place = (excerpt.location.file.as_str(), excerpt.location.line);
            if !snippets.text(place).trim().is_empty()
                && (snippets.lines.len() < MOST_PLACES || snippets.lines.contains_key(&place))
            {
                snippets.lines.entry(place).or_default().push(printable(&excerpt.label));
            }
        }
        snippets
    }

    fn text(&self, (file, line): Place) -> &'a str {
        let lines = self.found.sources.get(file);
        lines.and_then(|lines| lines.get((line as usize).checked_sub(1)?)).map_or("", String::as_str)
    }

    /// How many lines the rendering has, at most.
    pub fn height(&self) -> usize {
        let mut height = 1;
        let mut last = None::<Place>;
        for (&(file, line), labels) in &self.lines {
            let before = match last.replace((file, line)) {
                Some(last) if last == (file, line - 1) => 0,
                Some(last) if last.0 == file => 1,
                _ => 3,
            };
            height += before + 1 + if labels.len() > 1 { 2 + labels.len().min(MOST_LABELS) } else { labels.len() };
        }
        height
    }

    /// Adds the lines around the steps: first around the last ones, then around those with links between threads.
    pub fn widen(&mut self, shown: &[&'a Step], all: &'a [Step], most_height: usize) {
        let place = |step: &'a Step| (step.location.file.as_str(), step.location.line);
        let links = |step: &'a Step| {
            step.values.iter().filter_map(move |value| Some([place(step), place(&all[value.link?.step])]))
        };
        let anchors = (self.lines.keys().map(|&end| (0, end)))
            .chain(shown.iter().flat_map(|&step| links(step)).flatten().map(|linked| (1, linked)))
            .chain(shown.iter().map(|&step| (4, place(step))));
        let mut wanted = BTreeSet::new();
        for (weight, (file, line)) in anchors {
            // A brace at the margin ends a function.
            let is_inside = |&(_, near): &(u32, u32)| !self.text((file, near)).starts_with(['{', '}']);
            let above = (0..=REACH[0].min(line)).map(|distance| (2 * distance, line - distance)).take_while(is_inside);
            let below = (1..=REACH[1]).map(|distance| (2 * distance + 1, line + distance)).take_while(is_inside);
            wanted.extend(above.chain(below).map(|(distance, near)| (weight + distance, (file, near))));
        }
        for (_, place) in wanted {
            if self.lines.len() < MOST_SOURCE_LINES
                && !self.lines.contains_key(&place)
                && !self.text(place).trim().is_empty()
            {
                self.lines.insert(place, Vec::new());
                if self.height() > most_height {
                    self.lines.remove(&place);
                }
            }
        }
    }

    pub fn render(&self, head: &str, sentence: &str, has_colour: bool) -> Vec<String> {
        let mut files: Vec<&str> = self.lines.keys().map(|place| place.0).collect();
        files.dedup();
        files.sort_by_key(|&file| self.found.locations.iter().all(|location| location.file != file));
        let title = Group::with_title(Level::ERROR.with_name(head).primary_title(sentence));
        let report = title.elements(files.into_iter().map(|file| self.snippet(file)));
        let renderer = if has_colour { Renderer::styled() } else { Renderer::plain() };
        renderer.term_width(LONGEST_LINE).render(&[report]).lines().map(|line| line.trim_end().into()).collect()
    }

    /// The renderer folds the lines between the shown ones, unless there is just one.
    fn snippet(&self, file: &'a str) -> Snippet<'_, Annotation<'_>> {
        let numbers: Vec<u32> = self.lines.keys().filter(|place| place.0 == file).map(|place| place.1).collect();
        let mut text = String::new();
        let mut annotations = Vec::new();
        for number in numbers[0]..=numbers[numbers.len() - 1] {
            let line = self.text((file, number)).trim_end().replace('\t', "    ");
            let line: String = printable(&line).chars().take(LONGEST_LINE).collect();
            let span = text.len() + line.len() - line.trim_start().len()..text.len() + line.len();
            match self.lines.get(&(file, number)) {
                Some(labels) if labels.is_empty() => annotations.push(AnnotationKind::Visible.span(span)),
                Some(labels) => {
                    let labels = shortened(labels.clone(), MOST_LABELS, "...".into());
                    annotations.extend(
                        labels.into_iter().map(|label| AnnotationKind::Primary.span(span.clone()).label(label)),
                    );
                }
                None => {}
            }
            text = text + &line + "\n";
        }
        Snippet::source(text).path(printable(file)).line_start(numbers[0] as usize).annotations(annotations)
    }
}
