//! An XML file as a tree of elements and attributes. A description has no text that matters.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

/// Far beyond any description, and far within the stack.
const DEEPEST: usize = 64;
const MOST_ELEMENTS: usize = 200_000;
const MOST_ATTRIBUTES: usize = 128;

#[derive(Debug, Default)]
pub struct Element {
    pub name: String,
    attributes: Vec<(String, String)>,
    children: Vec<Self>,
}

impl Element {
    /// The document itself, whose child is the root.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut reader = Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        let (mut outer, mut open, mut count) = (Vec::new(), Self::default(), 0);
        loop {
            let event = reader.read_event();
            let fail = |cause: &dyn std::fmt::Display| {
                let read = text.bytes().take(reader.buffer_position() as usize);
                let line = read.filter(|&byte| byte == b'\n').count() + 1;
                format!("it is not well-formed XML: line {line}: {:.120}", cause.to_string())
            };
            match event.map_err(|error| fail(&error))? {
                Event::Start(_) if outer.len() == DEEPEST || count == MOST_ELEMENTS => {
                    return Err("it is too large, or too deeply nested, for a description".into());
                }
                Event::Start(tag) => {
                    let inner = Self::new(&tag).map_err(|error| fail(&error))?;
                    outer.push(std::mem::replace(&mut open, inner));
                    count += 1;
                }
                Event::End(_) => {
                    let parent = outer.pop().unwrap_or_default();
                    let closed = std::mem::replace(&mut open, parent);
                    open.children.push(closed);
                }
                Event::Eof if outer.is_empty() => return Ok(open),
                Event::Eof => return Err("it is cut off; use a whole copy".into()),
                _ => {}
            }
        }
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value.trim())
    }

    pub fn children(&self) -> &[Self] {
        &self.children
    }

    /// The children of whatever lies at the end of this path.
    pub fn within(&self, path: &[&str]) -> &[Self] {
        self.find(path).map_or(&[], Self::children)
    }

    pub fn find(&self, path: &[&str]) -> Option<&Self> {
        path.iter().try_fold(self, |outer, name| outer.children.iter().find(|it| it.name == *name))
    }

    fn new(tag: &BytesStart) -> quick_xml::Result<Self> {
        let attributes = tag.attributes().take(MOST_ATTRIBUTES).map(|attribute| {
            let attribute = attribute?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
            Ok((attribute.key.into_inner().into(), value.into()))
        });
        let attributes = attributes.collect::<quick_xml::Result<_>>()?;
        Ok(Self { name: tag.local_name().into_inner().into(), attributes, children: Vec::new() })
    }
}
