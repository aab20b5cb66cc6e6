//! The released public API: this file stops compiling if any of it goes or changes.
//! Lines are only ever added.

#![allow(dead_code, clippy::type_complexity)]

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Add, Neg, Range, RangeInclusive, Sub};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;

use jiff::tz::TimeZone;
use uac_timecode::*;

/// Stands for a value of this type. Nothing here is run.
const fn any<T>() -> T {
    unreachable!()
}

/// The trait only gives the signatures their `Self`, `'a` and `T`.
macro_rules! methods {
    ($($owner:ty {
        $($name:ident($($input:ty),*) $(-> $output:ty)?);* $(;)?
    })*) => {$(const _: () = {
        trait Methods<'a, T> { fn check(); }
        impl<'a, T> Methods<'a, T> for $owner {
            fn check() { $(let _: fn($($input),*) $(-> $output)? = Self::$name;)* }
        }
    };)*};
}

macro_rules! values {
    ($($name:path: $type:ty;)*) => { $(const _: $type = $name;)* };
}

/// A `closed` struct can be built from its fields, so it may not gain one.
macro_rules! structs {
    (open $($name:ty { $($field:tt: $type:ty),* $(,)? })*) => {$(const _: () = {
        trait Fields<'a, T> { fn check(); }
        impl<'a, T> Fields<'a, T> for $name {
            fn check() { $(let _: $type = any::<Self>().$field;)* }
        }
    };)*};
    (closed $($name:ty { $($field:tt: $type:ty),* $(,)? })*) => {$(const _: fn() = || {
        type Struct = $name;
        let _ = Struct { $($field: any::<$type>()),* };
    };)*};
}

/// A `closed` enum can be matched without a wildcard, so it may not gain a variant.
macro_rules! enums {
    (open $($name:ty { $(
        $variant:ident $(($($item:ty),*))? $({ $($field:ident: $type:ty),* })?
    ),* $(,)? })*) => {$(const _: fn() = || {
        type Enum = $name;
        $(let _ = Enum::$variant $(($(any::<$item>()),*))? $({ $($field: any::<$type>()),* })?;)*
    };)*};
    (closed $($name:ty { $($variant:ident $(($($item:ty),*))?),* $(,)? })*) => {$(
        enums! { open $name { $($variant $(($($item),*))?),* } }
        const _: fn($name) = |value| {
            type Enum = $name;
            match value { $(Enum::$variant { .. } => ()),* }
        };
    )*};
}

/// Every type is also `Debug`, and has the auto traits.
macro_rules! traits {
    ($([$($bound:tt)*] { $($type:ty),* $(,)? })*) => {$(const _: fn() = || {
        fn has<T: $($bound)* + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
        $(has::<$type>();)*
    };)*};
}

methods! {
    AncPacket {
        new(u8, u8, &[u8], u16) -> Result<Self, Error>; from_words(&[u16], u16) -> Option<Self>;
        id(&Self) -> (u8, u8); words(&Self) -> &[u16]; is_timecode(&Self) -> bool;
    }
    AtcPacket {
        to_anc(Self, u16) -> AncPacket; from_anc(&AncPacket) -> Result<Option<Self>, Error>;
    }
    BindingCode { new(u8) -> Result<Self, Error>; get(Self) -> u8 }
    CodeWord {
        from_label(Label) -> Self; binary_groups(Self) -> u32;
        ltc_bytes(Self, BaseRate, bool) -> [u8; 10]; address(Self) -> Result<Address, Error>;
        for_undated(Label, BinaryGroups) -> Self;
        for_dated(Label, Day, LocalOffset, BinaryGroups) -> Result<Self, Error>;
        for_frame(&Frame, BinaryGroups) -> Result<Self, Error>;
    }
    DailyJam { listed(Vec<Jam>) -> Option<Self> }
    Dating {
        of(&Frame, &LeapTable) -> Self; new(Day, LocalOffset, bool, &LeapTable) -> Self;
        to_bytes(Self) -> [u8; 6]; from_bytes([u8; 6]) -> Option<Self>;
        leaps(&Self, &LeapTable) -> LeapTable;
    }
    Day {
        from_number(i64) -> Result<Self, Error>; from_ymd(i16, i8, i8) -> Result<Self, Error>;
        plus(Self, i64) -> Result<Self, Error>; number(Self) -> u16; mjd(Self) -> u32;
        ymd(Self) -> (i16, i8, i8);
    }
    Error { kind(&Self) -> ErrorKind }
    Frame { start(&Self) -> PtpTime }
    FrameRecord {
        to_bytes(&Self) -> Vec<u8>; parse(&[u8]) -> Option<Result<Self, Error>>;
        frame(&Self, bool) -> Option<FrameNumber>; reading(&Self, bool) -> Reading;
    }
    Interval {
        from_nanos(i64) -> Self; from_millis(i64) -> Self; nanos(Self) -> i64; abs(Self) -> Self;
    }
    Label {
        for_tmcd(Self) -> Self; new(u8, u8, u8, u16, Rate) -> Result<Self, Error>;
        from_count(u64, Rate) -> Self; plus(Self, i64) -> Self; count(Self) -> Result<u64, Error>;
        index(Self) -> MediaIndex; frames_since(Self, Self) -> i64; follows(Self, Self) -> bool;
        held(Self) -> Self; hours(Self) -> u8; minutes(Self) -> u8; seconds(Self) -> u8;
        frames(Self) -> u16; rate(Self) -> Rate; sub_frame(Self) -> u8;
        parse(&str, Rate) -> Result<Self, Error>;
    }
    LeapTable {
        built_in() -> Self; parse(&str) -> Result<Self, Error>; amended(&Self, Day, i32) -> Self;
        extended_to(&Self, Day) -> Self; expiry(&Self) -> Day;
        has_expired_at(&Self, PtpTime) -> bool; tai_minus_utc(&Self, PtpTime) -> i32;
        utc(&Self, PtpTime) -> UtcTime; ptp(&Self, UtcTime) -> Result<PtpTime, Error>;
    }
    Moment { wall_clock(UtcTime) -> Self; frame(&Self, &mut Timeline) -> Result<Frame, Error> }
    Multiplex { binary_groups(Self, Label, bool) -> u32 }
    PtpTime { from_nanos(u64) -> Self; nanos(Self) -> u64 }
    Raster { interlaced(u32) -> Self; field_of(Self, &AncPacket) -> Field }
    Rate {
        nearest(u64, u64) -> Self; start_of(Self, FrameNumber) -> PtpTime;
        frame_at(Self, PtpTime) -> FrameNumber; nearest_frame(Self, PtpTime) -> FrameNumber;
        whole_frames(Self, Interval) -> u64; nearest_frames(Self, Interval) -> i64;
        duration(Self, i64) -> Interval; new(BaseRate, u8, bool) -> Result<Self, Error>;
        from_fraction(u32, u32) -> Result<Self, Error>;
        in_family(Self, BaseRate) -> Result<Self, Error>; with_drop_frame(Self, bool) -> Self;
        base(Self) -> BaseRate; multiplier(Self) -> u8; is_fractional(Self) -> bool;
        is_drop_frame(Self) -> bool; nominal(Self) -> u32; fraction(Self) -> (u32, u32);
    }
    RateFinder { rate(&Self) -> Option<Rate>; step(&mut Self, Ticks) }
    Reader {
        new(LeapTable) -> Self; assume_uac(Self, bool) -> Self; assumes_uac(&Self) -> bool;
        zone(Self, Option<Zone>) -> Self; reset(&mut Self);
        read(&mut Self, Sighting) -> Result<Option<Reading>, Error>;
    }
    Reading {
        of_label(Label) -> Self; is_incomplete(&Self) -> bool; may_yet_be_dated(&Self) -> bool;
        start(&Self) -> Option<PtpTime>;
    }
    Sighting {
        new(CodeWord, Option<Interval>, Option<Rate>) -> Self; stated_rate(&Self) -> Option<Rate>;
    }
    Ticks { nearest_with_low_bits(Self, i64, u32) -> Self }
    TimecodeDay {
        new(Rate, Day, UtcOffset, &LeapTable) -> Self; day(&Self) -> Day;
        offset(&Self) -> UtcOffset; first_frame(&Self) -> FrameNumber; length(&Self) -> u32;
        phase_index(&Self) -> u16; last_label(&Self) -> Label;
    }
    Timeline {
        new(Rate, Zone, LeapTable) -> Self; with_daily_jam(Self, Option<DailyJam>) -> Self;
        rate(&Self) -> Rate; zone(&Self) -> &Zone; leaps(&Self) -> &LeapTable;
        frame(&mut Self, FrameNumber) -> Result<Frame, Error>;
        frame_at(&mut Self, PtpTime) -> Result<Frame, Error>;
        find(&mut Self, Day, Label, Option<UtcOffset>) -> Result<Frame, Error>;
        first_and_last(&mut Self, Day) -> Result<(Frame, Frame), Error>;
    }
    UtcOffset {
        from_seconds(i32) -> Result<Self, Error>; seconds(Self) -> i32;
        st309_code(Self) -> Option<u8>;
    }
    UtcTime {
        from_unix_nanos(i64) -> Self; unix_nanos(Self) -> i64; in_leap_second(Self) -> bool;
        day(Self) -> Result<Day, Error>;
    }
    Zone {
        listed(LocalOffset, Vec<(PtpTime, LocalOffset)>) -> Self;
        offset_at(&Self, PtpTime, &LeapTable) -> Result<LocalOffset, Error>;
    }
    h26x::ClockTimestamp {
        is_illegally_drop_frame(&Self, Rate) -> bool; label(&Self, Option<Rate>) -> Option<Label>;
    }
    h26x::Codec {
        of_byte_stream(&[u8]) -> Option<Self>; access_unit_length(Self, &[u8]) -> Option<usize>;
    }
    h26x::CodedStream {
        new(h26x::Codec) -> Self; codec(&Self) -> h26x::Codec;
        configure(&mut Self, Option<&[u8]>) -> Result<Option<Vec<u8>>, Error>;
        frame_rate(&Self) -> Option<(u32, u32)>; read(&mut Self, &[u8]) -> Vec<h26x::Picture>;
        stamp(&mut Self, &[u8], Option<FrameRecord>, &mut Vec<u8>) -> Result<(u32, u32), Error>;
    }
    ltc::Decoder {
        new(u32) -> Result<Self, Error>; push(&mut Self, &[i16], &mut Vec<ltc::Word>);
        finish(&mut Self, &mut Vec<ltc::Word>);
    }
    ltc::Encoder {
        new(u32, i32) -> Result<Self, Error>; position(&Self) -> Interval;
        seek(&mut Self, Interval); silence(&mut Self, Interval, &mut Vec<i32>);
        word(&mut Self, [u8; 10], Interval, Interval, &mut Vec<i32>);
    }
    mp4::BoxHeader { parse(&[u8], u64) -> Result<Self, Error> }
    mp4::Movie {
        parse(&[u8]) -> Result<Self, Error>; creation_time(&Self) -> Option<UtcTime>;
        is_fragmented(&Self) -> bool; video(&Self) -> Option<mp4::Track<'_>>;
        record(&Self) -> Option<Result<FrameRecord, Error>>;
        stamped(Self, &FrameRecord, Range<u64>, u64, bool) -> Result<(Vec<u8>, Range<u64>), Error>;
        keep_metadata_of(&mut Self, &Self);
    }
    mp4::TimecodeTrack { label(&Self, [u8; 4], u64) -> Label }
    mp4::Track<'a> {
        id(&Self) -> u32; handler(&Self) -> [u8; 4]; format(&Self) -> [u8; 4];
        is_timecode(&Self) -> bool; sample_count(&Self) -> u64;
        frame_rate(&Self) -> Option<((u64, u64), bool)>;
    }
    ptp::Message { parse(&[u8]) -> Option<Self> }
    ptp::Query { request(Self, u8, u16) -> [u8; 54] }
    rfc8331::Framer<T> {
        new(Option<Rate>) -> Self; rate(&Self) -> Option<Rate>; push(&mut Self, rfc8331::Unit<T>);
        pop(&mut Self, bool) -> Option<(rfc8331::Unit<T>, Ticks)>;
    }
    rfc8331::Payload {
        to_bytes(&Self) -> Result<Vec<u8>, Error>; parse(&[u8]) -> Result<Self, Error>;
    }
    rfc8331::Receiver<T> {
        new(Interval) -> Self; push(&mut Self, &[u8], T) -> Result<(), Error>; flush(&mut Self);
        pop(&mut Self) -> Option<rfc8331::Unit<T>>; is_waiting(&Self) -> bool;
        losses(&Self) -> rfc8331::Losses;
    }
    rfc8331::Sender {
        new(u8, u32, u16, usize) -> Result<Self, Error>;
        send(&mut Self, Ticks, Option<Field>, &[AncPacket]) -> Vec<Vec<u8>>;
    }
    rfc8331::Unit<T> { new(Ticks, T) -> Self }
    ts::Packet<'a> { parse(&'a [u8]) -> Option<Self> }
    ts::Packetizer {
        correct_length(&mut [u8]); refill(&mut Self, &[u8], &mut &[u8], &mut Vec<u8>);
        add(&mut Self, u16, &mut &[u8], &mut Vec<u8>);
    }
    ts::PesHeader { parse(&[u8]) -> Option<Self> }
    ts::PrivateStreamScanner {
        push(&mut Self, &[u8]); abandon(&mut Self) -> bool;
        pop(&mut Self) -> Option<(ts::PesHeader, &[u8])>;
    }
    ts::Tables { kind(&Self, u16) -> Option<ts::StreamKind>; push(&mut Self, &ts::Packet<'_>) }
}

values! {
    AncPacket::IN_HANC: u16;
    FrameRecord::UUID: [u8; 16];
    Interval::ZERO: Interval;
    UtcOffset::UTC: UtcOffset;
    Zone::UTC: Zone;
    ltc::SAMPLE_RATES: RangeInclusive<u32>;
    mxf::PARTITION_KEY: [u8; 13];
    mxf::header_size: fn(&[u8]) -> Option<u64>;
    mxf::timecode_runs: fn(&[u8]) -> Result<Vec<mxf::TimecodeRun>, Error>;
    rfc8331::Sender::LEAST_MTU: usize;
    rfc8331::Sender::STANDARD_MTU: usize;
    rfc8331::is_plausible: fn(&[u8], usize) -> bool;
    st2038::write: fn(&AncPacket, &mut Vec<u8>);
    ts::NULL_PID: u16;
    ts::PACKET_BYTES: usize;
    ts::SYNC_BYTE: u8;
}

structs! { closed
    ApplicationData { 0: u16 }
    AtcPacket { atc_type: AtcType, word: CodeWord }
    AtcTypes { vitc: bool, ltc: bool }
    CodeWord { 0: u64 }
    Dating { day: Day, local: LocalOffset, tai_minus_utc: i16, uac: bool }
    FrameNumber { 0: u64 }
    FrameRecord { label: Label, word: CodeWord, dating: Option<Dating> }
    Jam { time: PtpTime, local: LocalOffset }
    LocalOffset { offset: UtcOffset, dst: bool }
    MediaIndex { 0: u32 }
    Ticks { 0: i64 }
    ptp::ClockIdentity { 0: u64 }
    rfc8331::Payload { extended_sequence: u16, field: Option<Field>, packets: Vec<AncPacket> }
}

structs! { open
    AncPacket { chroma: bool, line: u16, horizontal_offset: u16 }
    Frame {
        number: FrameNumber, day: Day, local: LocalOffset, index: MediaIndex, label: Label,
        uac: bool,
    }
    Reading {
        label: Label, binary_groups: u32, multiplex: Option<Multiplex>, uac: bool, day: Option<Day>,
        local: Option<LocalOffset>, frame: Option<FrameNumber>, in_step: bool,
        illegal_drop_frame: bool,
    }
    Sighting { word: CodeWord, timestamp: Option<Interval>, rate: Option<Rate> }
    h26x::Picture {
        order: (u64, i64), is_second_field: bool, timestamp: Option<h26x::ClockTimestamp>,
        record: Option<Result<FrameRecord, Error>>,
    }
    ltc::Word { word: CodeWord, start: Interval, rate: Rate, starts_run: bool }
    mp4::BoxHeader { kind: [u8; 4], header_size: u64, size: u64 }
    mp4::TimecodeSample { offset: u64, skipped: u64, frames: u64 }
    mp4::TimecodeTrack {
        id: u32, rate: Rate, illegal_drop_frame: bool, samples: Vec<mp4::TimecodeSample>,
    }
    mxf::TimecodeRun { is_material: bool, track: u32, start: Label, frames: Option<u64> }
    ptp::AlternateOffset {
        key: u8, local_offset: i32, jump_seconds: i32, next_jump: Option<PtpTime>,
    }
    ptp::Announce {
        grandmaster: ptp::ClockIdentity, quality: ptp::ClockQuality,
        properties: ptp::TimeProperties, sync_metadata: Option<ptp::SyncMetadata>,
        alternate_offset: Option<ptp::AlternateOffset>,
    }
    ptp::ClockQuality { class: u8, accuracy: u8 }
    ptp::Message {
        domain: u8, source: ptp::ClockIdentity, sequence: u16, log_interval: i8,
        correction: Interval, body: ptp::Body,
    }
    ptp::SyncMetadata {
        frame_rate: (u32, u32), locking_status: u8, drop_frame: bool, local_offset: i32,
        jump_seconds: i32, next_jump: Option<PtpTime>, jump_is_leap_second: bool,
        next_jam: Option<PtpTime>, previous_jam: Option<PtpTime>, previous_jam_local_offset: i32,
        dst: bool, dst_after_jump: bool, dst_at_previous_jam: bool,
    }
    ptp::TimeProperties {
        tai_minus_utc: i16, offset_is_valid: bool, ptp_timescale: bool, leap: Option<LeapSecond>,
        time_source: u8,
    }
    rfc8331::Losses { lost: u64, late: u64, duplicates: u64 }
    rfc8331::Unit<T> {
        timestamp: Ticks, field: Option<Field>, packets: Vec<AncPacket>, follows_loss: bool,
        starts_stream: bool, tag: T,
    }
    ts::Packet<'a> {
        pid: u16, starts_unit: bool, is_scrambled: bool, continuity: u8, adaptation: &'a [u8],
        payload: Option<&'a [u8]>,
    }
    ts::PesHeader {
        size: usize, packet_size: Option<usize>, pts: Option<Ticks>, dts: Option<Ticks>,
    }
}

enums! { closed
    BaseRate { Fps24, Fps25, Fps30 }
    Field { First, Second }
    LeapSecond { Positive, Negative }
    Multiplex { Date(Day), Offset(LocalOffset, BindingCode), Application(ApplicationData) }
}

enums! { open
    AtcType { Ltc, Vitc1, Vitc2, HighRate(BaseRate, u8) }
    BinaryGroups {
        St262 { binding: BindingCode, application: Option<ApplicationData> }, St309,
        St309Mjd(LocalOffset), User(u32),
    }
    ErrorKind { Syntax, OutOfRange, Nonexistent, Ambiguous, Corrupt }
    Raster { Progressive, Interlaced525, Interlaced625, Interlaced1125 }
    h26x::Codec { H264, H265 }
    ptp::Body {
        Sync(Option<PtpTime>), FollowUp(PtpTime), Announce(ptp::Announce),
        SyncMetadata(ptp::SyncMetadata), Response(ptp::DataSet),
    }
    ptp::DataSet {
        Current(Interval),
        Parent {
            master: ptp::ClockIdentity, grandmaster: ptp::ClockIdentity, quality: ptp::ClockQuality
        },
        TimeProperties(ptp::TimeProperties), Port(ptp::PortState),
    }
    ptp::PortState { Leading, Following, Other(u8) }
    ptp::Query { Current, Parent, TimeProperties, Port }
    ts::StreamKind { H264, H265, OtherVideo(u8), Anc, Other(u8) }
}

const _: () = assert!(BaseRate::Fps24 as i32 == 24);
const _: () = assert!(BaseRate::Fps25 as i32 == 25);
const _: () = assert!(BaseRate::Fps30 as i32 == 30);
const _: () = assert!(LeapSecond::Positive as i32 == 1);
const _: () = assert!(LeapSecond::Negative as i32 == -1);
const _: () = assert!(ptp::Query::Current as i32 == 8193);
const _: () = assert!(ptp::Query::Parent as i32 == 8194);
const _: () = assert!(ptp::Query::TimeProperties as i32 == 8195);
const _: () = assert!(ptp::Query::Port as i32 == 8196);

traits! {
    [Add<Interval, Output = PtpTime>] { PtpTime }
    [Add<Output = Interval>] { Interval }
    [Add<Output = Ticks>] { Ticks }
    [Add<i64, Output = FrameNumber>] { FrameNumber }
    [Clone] {
        RateFinder, Reader, Timeline, h26x::CodedStream, ltc::Decoder, ltc::Encoder, mp4::Movie,
        rfc8331::Sender, ts::PrivateStreamScanner, ts::Tables,
    }
    [Clone + Eq] {
        AncPacket, DailyJam, Error, LeapTable, Moment, Zone, h26x::Picture, mp4::TimecodeTrack,
        rfc8331::Payload, rfc8331::Unit<u8>,
    }
    [Copy] { mp4::Track<'static>, ts::Packetizer }
    [Copy + Eq] {
        Address, ApplicationData, AtcPacket, AtcTypes, BinaryGroups, BindingCode, Dating, ErrorKind,
        Field, Frame, FrameRecord, Jam, LeapSecond, Multiplex, Raster, Reading, Sighting,
        TimecodeDay, h26x::ClockTimestamp, h26x::Codec, ltc::Word, mp4::BoxHeader,
        mp4::TimecodeSample, mxf::TimecodeRun, ptp::AlternateOffset, ptp::Announce, ptp::Body,
        ptp::ClockQuality, ptp::DataSet, ptp::Message, ptp::PortState, ptp::Query,
        ptp::SyncMetadata, ptp::TimeProperties, rfc8331::Losses, ts::Packet<'static>, ts::PesHeader,
        ts::StreamKind,
    }
    [Copy + Eq + Hash] { AtcType, BaseRate, CodeWord, Label, LocalOffset, Rate, ptp::ClockIdentity }
    [Copy + Ord + Hash] {
        Day, FrameNumber, Interval, MediaIndex, PtpTime, Ticks, UtcOffset, UtcTime,
    }
    [Default] {
        ApplicationData, BinaryGroups, BindingCode, DailyJam, Interval, LocalOffset, RateFinder,
        Ticks, UtcOffset, h26x::ClockTimestamp, h26x::Picture, rfc8331::Losses, rfc8331::Payload,
        ts::Packetizer, ts::PrivateStreamScanner, ts::Tables,
    }
    [Display] {
        Address, Day, Error, FrameNumber, Interval, Label, MediaIndex, PtpTime, Rate, UtcOffset,
        UtcTime, ptp::ClockIdentity,
    }
    [From<Interval>] { Ticks }
    [From<PtpTime>] { Moment, Ticks }
    [From<Ticks>] { Interval }
    [From<TimeZone>] { Zone }
    [From<UtcOffset>] { Zone }
    [From<UtcTime>] { Moment }
    [FromStr<Err = Error>] { DailyJam, Day, Interval, Moment, PtpTime, Rate, UtcOffset }
    [Neg<Output = Interval>] { Interval }
    [Sized] { rfc8331::Framer<u8>, rfc8331::Receiver<u8> }
    [Sub<Interval, Output = PtpTime>] { PtpTime }
    [Sub<Output = Interval>] { Interval, PtpTime }
    [Sub<Output = Ticks>] { Ticks }
    [Sub<Output = i64>] { FrameNumber }
    [std::error::Error] { Error }
}

/// The functions with `impl Trait` in their signatures, which no `fn` type can spell.
fn opaque_types<'a, T>(
    packets: impl IntoIterator<Item = AtcPacket>,
    words: impl DoubleEndedIterator<Item = (Sighting, &'a mut Option<Reading>)>,
    (reader, movie, tables, unit): (&Reader, &mp4::Movie, &ts::Tables, &rfc8331::Unit<T>),
    (raster, label, word, types): (Raster, Label, CodeWord, AtcTypes),
    (timestamp, rate, field): (Option<Interval>, Option<Rate>, Option<Field>),
    (track, bytes): (mp4::Track<'a>, &[u8]),
) {
    fn yields<Item>(_: impl Iterator<Item = Item>) {}
    let _: Option<Sighting> = Sighting::of_packets(packets, timestamp, rate);
    let () = Reader::read_back(reader, words);
    yields::<AncPacket>(Raster::atc_packets(raster, label, word, types, field));
    yields::<mp4::Track<'_>>(mp4::Movie::tracks(movie));
    yields::<Result<mp4::TimecodeTrack, Error>>(mp4::Movie::timecode_tracks(movie));
    let offsets = mp4::Track::chunk_offsets(&{ track }); // It outlives that borrow.
    yields::<u64>(offsets);
    yields::<AtcPacket>(rfc8331::Unit::timecodes(unit));
    yields::<Result<AncPacket, Error>>(st2038::read(bytes));
    yields::<(u16, ts::StreamKind)>(ts::Tables::streams(tables));
}

const fn const_functions() -> (u64, i64, Interval) {
    let nanos = Interval::from_nanos(0).abs().nanos();
    (
        PtpTime::from_nanos(0).nanos(),
        nanos,
        Interval::from_millis(0),
    )
}
