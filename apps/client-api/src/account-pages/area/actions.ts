import {
  CROSS_SIGNING_RESET_PATH,
  DEACTIVATE_PATH,
  DEVICE_PATH,
  DEVICE_SIGN_OUT_PATH,
  DEVICES_PATH,
  withQuery,
} from '../paths.ts';

/** Where the spec's `action` leads, and those from before the spec. Nowhere for the profile, or for an unknown one. */
export function pageForAction(query: URLSearchParams): string | undefined {
  const deviceId = query.get('device_id');
  const ofDevice = (path: string): string => (deviceId ? withQuery(path, { device_id: deviceId }) : DEVICES_PATH);
  switch (query.get('action')?.replace(/^org\.matrix\./, '') ?? '') {
    case 'devices_list':
    case 'sessions_list':
      return DEVICES_PATH;
    case 'device_view':
    case 'session_view':
      return ofDevice(DEVICE_PATH);
    case 'device_delete':
    case 'session_end':
      return ofDevice(DEVICE_SIGN_OUT_PATH);
    case 'account_deactivate':
      return DEACTIVATE_PATH;
    case 'cross_signing_reset':
      return CROSS_SIGNING_RESET_PATH;
    default:
      return undefined;
  }
}
