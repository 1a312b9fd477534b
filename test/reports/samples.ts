export function multipartReport(reportType: string, ...parts: string[]): string {
  const all = ['Content-Type: text/plain\n\nFor people.\n', ...parts].map((part) => `--cut here\n${part}\n`);
  const type = `Content-Type: Multipart/Report;\n\treport-type=${reportType}; boundary="cut here"`;
  return `Subject: Report\n${type}\n\n${all.join('')}--cut here--\n`.replaceAll('\n', '\r\n');
}

export const STATUS = `Reporting-MTA: dns; mx.far.test

Final-Recipient: rfc822; forwarded@far.test
Original-Recipient: rfc822;<gone@far.test>
Action: Failed
Status: 5.1.1 (no such user)
Diagnostic-Code: smtp; 551 5.1.1 nobody
 of that name
Last-Attempt-Date: Tue, 1 Jan 2030 13:00:00 +0100 (CET)

Final-Recipient: rfc822; slow@far.test
Action: delayed
Status: 4.4.1

Final-Recipient: rfc822; full@far.test
Action: failed
Status: 5.2.2
Diagnostic-Code: X-Unix; over quota
`;

export const BOUNCE = multipartReport('delivery-status', `Content-Type: message/delivery-status\n\n${STATUS}`);

export function complaintAbout(original: string): string {
  const fields = `Feedback-Type: abuse
User-Agent: Loop/1.0
Version: 1
Arrival-Date: Tue, 1 Jan 2030 12:00:00 +0000
Original-Mail-From: <news@app.test>
Original-Rcpt-To: <redacted@far.test>
Reporting-MTA: dns; mx.far.test
Incidents: 3
Reported-Domain: app.test
X-Folder: junk
X-Folder: spam
`;
  return multipartReport(
    'feedback-report',
    `Content-Type: message/feedback-report\n\n${fields}`,
    `Content-Type: message/rfc822\n\n${original.replaceAll('\r\n', '\n')}`,
  );
}
