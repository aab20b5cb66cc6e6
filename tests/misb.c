/* Prints the status and the time of each MISB stamp in misb.h264, as GStreamer's own parser reads them. */

#include <gst/video/video.h>

int main(int argc, char **argv) {
  gst_init(&argc, &argv);
  GstElement *pipeline = gst_parse_launch("filesrc location=misb.h264 ! h264parse ! appsink name=out sync=false", NULL);
  GstElement *sink = gst_bin_get_by_name(GST_BIN(pipeline), "out");
  gst_element_set_state(pipeline, GST_STATE_PLAYING);
  for (;;) {
    GstSample *sample = NULL;
    g_signal_emit_by_name(sink, "pull-sample", &sample);
    if (!sample)
      return 0;
    gpointer state = NULL;
    GstMeta *meta;
    GType kind = GST_VIDEO_SEI_USER_DATA_UNREGISTERED_META_API_TYPE;
    while ((meta = gst_buffer_iterate_meta_filtered(gst_sample_get_buffer(sample), &state, kind))) {
      GstVideoSEIUserDataUnregisteredMeta *data = (GstVideoSEIUserDataUnregisteredMeta *)meta;
      guint8 status;
      guint64 time;
      if (memcmp(data->uuid, "MISP", 4) == 0 &&
          gst_video_sei_user_data_unregistered_parse_precision_time_stamp(data, &status, &time))
        g_print("%02x %" G_GUINT64_FORMAT "\n", status, time);
    }
  }
}
