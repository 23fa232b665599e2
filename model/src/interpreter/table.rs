//! The objects of a run by their numbers. They lie in pages, so that a copy of the table shares most of it.

use std::rc::Rc;

use super::object::Object;

const PAGE: usize = 16;

type Page = [Option<Rc<Object>>; PAGE];

#[derive(Clone, Default)]
pub struct Table {
    /// `None` for a page that has no object.
    pages: Vec<Option<Rc<Page>>>,
}

impl Table {
    #[inline(always)]
    pub fn get(&self, number: usize) -> Option<&Object> {
        self.pages.get(number / PAGE)?.as_ref()?[number % PAGE].as_deref()
    }

    #[inline(always)]
    pub fn get_mut(&mut self, number: usize) -> Option<&mut Object> {
        Some(Rc::make_mut(Rc::make_mut(self.pages.get_mut(number / PAGE)?.as_mut()?)[number % PAGE].as_mut()?))
    }

    pub fn insert(&mut self, number: usize, object: Object) {
        self.pages.resize(self.pages.len().max(number / PAGE + 1), None);
        Rc::make_mut(self.pages[number / PAGE].get_or_insert_default())[number % PAGE] = Some(Rc::new(object));
    }

    pub fn remove(&mut self, number: usize) -> Option<Rc<Object>> {
        let entry = self.pages.get_mut(number / PAGE)?;
        let page = Rc::make_mut(entry.as_mut()?);
        let object = page[number % PAGE].take();
        if page.iter().all(Option::is_none) {
            *entry = None;
        }
        object
    }

    /// The objects from this number on, each with its number.
    pub fn iter_from(&self, first: usize) -> impl Iterator<Item = (usize, &Object)> {
        let pages = self.pages.iter().enumerate().skip(first / PAGE);
        let entries = pages.flat_map(|(index, page)| (index * PAGE..).zip(page.iter().flat_map(|page| page.iter())));
        entries.filter_map(move |(number, object)| Some((number, object.as_deref().filter(|_| number >= first)?)))
    }
}
