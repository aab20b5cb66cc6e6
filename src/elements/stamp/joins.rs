//! Decides whether a new segment is the start of a second file, or only a seek within the same file.

use super::upstream_path::UpstreamPath;

/// Says how a segment follows the segment before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Join {
    SameFile,
    /// A second file begins where the first file has ended.
    NextFile,
    /// A second file begins after a flush, so the end of the first file has not been seen.
    OtherFileAfterAFlush,
}

#[derive(Debug, Default)]
pub struct JoinFinder {
    last_stream_start: Option<gst::Seqnum>,
    last_uri: Option<glib::GString>,
    since_last_segment: Events,
}

#[derive(Debug, Default)]
struct Events {
    has_new_stream: bool,
    has_new_uri: bool,
    has_flush: bool,
}

impl JoinFinder {
    /// Records a stream-start event. `seqnum` is the event's seqnum, and `uri` is the URI that upstream
    /// reports for the stream. A pad sends its old stream-start event again when the pad is relinked. An
    /// event therefore counts as a new stream only if its seqnum has changed.
    pub fn start_stream(&mut self, seqnum: gst::Seqnum, uri: Option<glib::GString>) {
        if let Some(last) = self.last_stream_start.replace(seqnum) {
            self.since_last_segment.has_new_stream |= last != seqnum;
        }
        if let Some(uri) = uri
            && let Some(last) = self.last_uri.replace(uri.clone())
        {
            self.since_last_segment.has_new_uri |= last != uri;
        }
    }

    pub fn flush(&mut self) {
        self.since_last_segment.has_flush = true;
    }

    /// Says whether the segment event that has just arrived begins a new file. A new file sends a
    /// stream-start event and then a segment event. The decision is made at the segment event, because
    /// `videorate` may send the last frames of the old file between the two. A stream-start event does not
    /// always mean a new file: it can also come with a seek, or with the next part of a split recording.
    pub fn start_segment(&mut self, path: UpstreamPath) -> Join {
        let events = std::mem::take(&mut self.since_last_segment);
        if !events.has_new_stream || path.joins_parts && !path.joins_files {
            Join::SameFile
        } else if !events.has_flush {
            Join::NextFile
        } else if path.joins_files || events.has_new_uri {
            Join::OtherFileAfterAFlush
        } else {
            Join::SameFile
        }
    }
}
